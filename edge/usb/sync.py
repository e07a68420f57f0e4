"""The controller's side of the round trip: take a newer package, leave data and a receipt.

The installers of earlier releases import this module to try a new release, so it keeps its name.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edge.errors import UserError
from edge.hourly.history import History
from edge.hourly.history_csv import read_history_csv
from edge.site.settings import Site
from edge.store.reader import read_history
from edge.usb.contents.account_files import leave_account, leave_reports
from edge.usb.contents.clock_corrections import leave_corrections
from edge.usb.contents.controller_state import leave_state
from edge.usb.contents.health_report import leave_report_and_settings
from edge.usb.contents.history_files import IMPORTED, MEASURED, is_history_up_to_date, leave_history
from edge.usb.contents.outside_files import leave_outside, own_warnings, take_weather
from edge.usb.contents.undated_readings import leave_undated
from edge.usb.controller.signing_stick import SigningStick
from edge.usb.controller.take_package import take_package
from edge.usb.signatures.private_keys import controller_key
from edge.usb.signatures.signed_list import COPIES
from edge.usb.stick import SiteOnStick, explain

RECEIPT = "receipt.txt"
MOST_WARNINGS = 20
MOST_WEATHER_PROBLEMS = 5


@dataclass
class Receipt:
    time: str
    done: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @contextmanager
    def attempt(self, failure: str) -> Iterator[None]:
        """One step's failure does not keep the others from being tried."""
        try:
            yield
        except (UserError, OSError) as error:
            cause = explain(error) if isinstance(error, OSError) else str(error)
            if not any(cause in problem for problem in self.problems):
                self.problems.append(f"{failure}: {cause}.")

    def content(self, site: Site) -> bytes:
        lines = [f"Sunstead at {site.name}, {self.time}", "", *self.done]
        lines += [f"PROBLEM: {problem}" for problem in self.problems]
        # Notepad wants its own line ends and a mark.
        return "\r\n".join([*lines, ""]).encode("utf-8-sig")


def sync(site: Site, stick: Path, now_s: float, status: Mapping[str, Any] | None = None) -> Receipt:
    warnings: list[str] = []
    on_stick, receipt = _signing_if_possible(site, stick, warnings), Receipt(site.iso(now_s))
    with receipt.attempt("The package was refused"):
        taken = take_package(site, on_stick, now_s)
        site = taken.site
        receipt.done += taken.done
        receipt.problems += taken.problems
    with receipt.attempt("The weather files were not all taken"):
        _take_weather(site, on_stick, receipt, warnings)
    with receipt.attempt("The data were not all copied"):
        hours = leave_data(site, on_stick, status or {})
        receipt.done.append(f"Copied {hours} hours of data to the stick.")
    with receipt.attempt("The model and keys were not all copied"):
        leave_state(site, on_stick, warnings)
    with receipt.attempt("The reports were not all written"):
        leave_reports(site, on_stick, now_s)
    with receipt.attempt("The data were not all copied"):
        _leave_clock_files(site, on_stick, receipt)
    warnings += own_warnings(site)
    receipt.done += [f"Warning: {warning}." for warning in warnings[:MOST_WARNINGS]]
    with receipt.attempt("No receipt was written"):
        on_stick.write(RECEIPT, receipt.content(site))
    if isinstance(on_stick, SigningStick):
        with receipt.attempt("The signature was not finished"):
            on_stick.finish()
    return receipt


def leave_data(site: Site, on_stick: SiteOnStick, status: Mapping[str, Any]) -> int:
    """The measurements go first, as they exist nowhere else. Gives the hours that have a value."""
    measured, imported = read_history(site), History()
    leave_history(site, on_stick, MEASURED, measured)
    leave_report_and_settings(site, on_stick, measured, status)
    if site.history_path.exists():
        imported = read_history_csv(site.history_path, site)
    leave_history(site, on_stick, IMPORTED, imported)
    leave_outside(site, on_stick)
    leave_account(site, on_stick)
    return int(imported.overlaid(measured).has_any_value().sum())


def _leave_clock_files(site: Site, on_stick: SiteOnStick, receipt: Receipt) -> None:
    """Both delete what the history replaces, so they wait until that is on the stick."""
    if is_history_up_to_date(site, on_stick):
        leave_corrections(site, on_stick)
        if line := leave_undated(site, on_stick):
            receipt.done.append(line)


def _take_weather(site: Site, on_stick: SiteOnStick, receipt: Receipt, warnings: list[str]) -> None:
    taken, problems = take_weather(site, on_stick, warnings)
    for problem in problems[:MOST_WEATHER_PROBLEMS]:
        receipt.problems.append(f"A weather file was left out: {problem}.")
    if taken:
        receipt.done.append(f"New weather files taken: {taken}.")


def _signing_if_possible(site: Site, stick: Path, warnings: list[str]) -> SiteOnStick:
    """A failing card may be unable to keep a key, and its data matter all the more."""
    on_stick = SiteOnStick(stick, site)
    try:
        key = controller_key(site.folder, warnings)
    except OSError as error:
        warnings.append(f"the data are unsigned, as the card keeps no key ({error.strerror})")
        with suppress(OSError):
            for name in COPIES:
                on_stick.delete(name)
        return on_stick
    return SigningStick(stick, site, key)
