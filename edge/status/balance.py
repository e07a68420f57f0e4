"""The check of the balance, in words and as JSON."""

from typing import Any

from edge.balance.finding import Finding
from edge.balance.watch import Verdict, check_reading
from edge.site.settings import Site
from edge.status.live_state import LiveState
from edge.status.wording import Wording


def present_balance(site: Site, state: LiveState) -> Verdict:
    """The daemon's verdict needs many minutes, so until then one reading is added up."""
    if state.balance.state != "unchecked":
        return state.balance
    return check_reading(site, state.readings())


def verdict_text(say: Wording, verdict: Verdict) -> str:
    if verdict.finding:
        return finding_text(say, verdict.finding)
    return say(f"balance.{verdict.state}")


def finding_text(say: Wording, finding: Finding) -> str:
    readings = ", ".join(f"{say.reading(name, None)[0]} ({name})" for name in finding.quantities)
    return say(f"balance.{finding.cause}", device=finding.device, readings=readings)


def verdict_json(say: Wording, verdict: Verdict) -> dict[str, Any]:
    finding = verdict.finding
    return {
        "state": verdict.state,
        "cause": finding.cause.value if finding else None,
        "device": finding.device if finding else None,
        "quantities": list(finding.quantities) if finding else [],
        "text": verdict_text(say, verdict),
    }
