"""The controller's side of the round trip: take a newer package, leave data and a receipt."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edge.errors import UserError
from edge.site.settings import Site
from edge.usb.contents.account_files import leave_account, leave_reports
from edge.usb.contents.clock_files import leave_clock_files
from edge.usb.contents.controller_state import leave_state
from edge.usb.contents.health_report import write_data
from edge.usb.contents.outside_files import leave_outside, own_warnings, take_weather
from edge.usb.controller.signing_stick import SigningStick
from edge.usb.controller.take_package import take_package
from edge.usb.signatures.private_keys import controller_key
from edge.usb.signatures.signed_list import COPIES
from edge.usb.stick import SiteOnStick, explain

RECEIPT = "receipt.txt"
MOST_WARNINGS = 20


@dataclass
class Receipt:
    time: str
    done: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def attempt(self, failure: str, step: Callable[[], str | None]) -> None:
        """One step's failure does not keep the others from being tried."""
        try:
            if result := step():
                self.done.append(result)
        except (UserError, OSError) as error:
            cause = explain(error) if isinstance(error, OSError) else str(error)
            if not any(cause in problem for problem in self.problems):
                self.problems.append(f"{failure}: {cause}.")


def sync(site: Site, stick: Path, now_s: float, status: Mapping[str, Any] | None = None) -> Receipt:
    warnings: list[str] = []
    place, receipt = _signing_place(site, stick, warnings), Receipt(site.iso(now_s))

    def take_signed() -> None:
        nonlocal site
        taken = take_package(site, place, now_s)
        site = taken.site
        receipt.done += taken.done
        receipt.problems += taken.problems

    def leave_data() -> str:
        hours = write_data(site, place, status or {})
        leave_outside(site, place)
        leave_account(site, place)
        return f"Copied {hours} hours of data to the stick."

    def take_files() -> str | None:
        taken, problems = take_weather(site, place, warnings)
        receipt.problems += [f"A weather file was left out: {each}." for each in problems[:5]]
        return f"New weather files taken: {taken}." if taken else None

    def leave_receipt() -> None:
        lines = [f"Sunstead at {site.name}, {receipt.time}", "", *receipt.done]
        lines += [f"PROBLEM: {problem}" for problem in receipt.problems]
        # Notepad wants its own line ends and a mark.
        place.write(RECEIPT, "\r\n".join([*lines, ""]).encode("utf-8-sig"))

    receipt.attempt("The package was refused", take_signed)
    receipt.attempt("The weather files were not all taken", take_files)
    receipt.attempt("The data were not all copied", lambda: leave_clock_files(site, place))
    receipt.attempt("The data were not all copied", leave_data)
    receipt.attempt(
        "The model and keys were not all copied", lambda: leave_state(site, place, warnings)
    )
    receipt.attempt("The reports were not all written", lambda: leave_reports(site, place, now_s))
    warnings += own_warnings(site)
    receipt.done += [f"Warning: {warning}." for warning in warnings[:MOST_WARNINGS]]
    receipt.attempt("No receipt was written", leave_receipt)
    if isinstance(place, SigningStick):
        receipt.attempt("The signature was not finished", place.finish)
    return receipt


def _signing_place(site: Site, stick: Path, warnings: list[str]) -> SiteOnStick:
    """A failing card may be unable to keep a key, and its data matter all the more."""
    place = SiteOnStick(stick, site)
    try:
        key = controller_key(site.folder, warnings)
    except OSError as error:
        warnings.append(f"the data are unsigned, as the card keeps no key ({error.strerror})")
        with suppress(OSError):
            for name in COPIES:
                place.delete(name)
        return place
    return SigningStick(stick, site, key)
