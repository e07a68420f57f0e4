"""The controller's side of the round trip: take a newer model, leave data and a receipt."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import UserError
from edge.forecast.forecaster import Forecaster
from edge.forecast.graph import GraphError
from edge.forecast.inputs import Inputs
from edge.forecast.model import open_model
from edge.models.shelf import Ledger, changing_models, read_ledger, switch_to, write_ledger
from edge.site.history import History
from edge.site.settings import Site
from edge.usb.account import leave_account, leave_reports
from edge.usb.keys import key_id, revoke, revoked_ids, trust, trusted_keys
from edge.usb.outbound import write_data
from edge.usb.outside import leave_outside, take_weather
from edge.usb.package import MAX_PACKAGE_BYTES, Header, verify
from edge.usb.stick import PACKAGE, SiteOnStick, explain, site_id

RECEIPT = "receipt.txt"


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
    place, receipt = SiteOnStick(stick, site), Receipt(site.iso(now_s))

    def leave_data() -> str:
        hours = write_data(site, place, status or {})
        leave_outside(site, place)
        leave_account(site, place)
        return f"Copied {hours} hours of data to the stick."

    def take_files() -> str | None:
        taken, problems = take_weather(site, place)
        receipt.problems += [f"A weather file was left out: {each}." for each in problems[:5]]
        return f"New weather files taken: {taken}." if taken else None

    def leave_receipt() -> None:
        lines = [f"Sunstead at {site.name}, {receipt.time}", "", *receipt.done]
        lines += [f"PROBLEM: {problem}" for problem in receipt.problems]
        # Notepad wants its own line ends and a mark.
        place.write(RECEIPT, "\r\n".join([*lines, ""]).encode("utf-8-sig"))

    receipt.attempt("The model was refused", lambda: take_model(site, place, now_s))
    receipt.attempt("The weather files were not all taken", take_files)
    receipt.attempt("The data were not all copied", leave_data)
    receipt.attempt("The reports were not all written", lambda: leave_reports(site, place, now_s))
    receipt.attempt("No receipt was written", leave_receipt)
    return receipt


def take_model(site: Site, place: SiteOnStick, now_s: float) -> str:
    package = place.read(PACKAGE, MAX_PACKAGE_BYTES)
    if package is None:
        if any(name.endswith(".onnx") for name in place.names()):
            raise UserError("a bare .onnx file is unsigned; pack it with 'sunstead usb pack'")
        return "The stick holds no model for this site."
    header, content = verify(package, trusted_keys(site), revoked_ids(site))
    if site_id(header.site) != site_id(site.name):
        raise UserError(f"it is for the site {header.site!r}; pack one for {site.name!r}")
    if not _is_new(header, read_ledger(site)):
        return f"Package {header.sequence} was taken earlier; there is nothing newer."
    model = open_model(content, site, "in it")
    try:
        Forecaster(site, model).issue_many(Inputs(History()), np.array([site.hour_start_s(now_s)]))
    except (GraphError, ValueError, LookupError) as error:
        raise UserError(f"it fails a trial forecast ({error}); train it again") from error
    try:
        _install(site, header, content)
    except OSError as error:
        raise UserError(
            f"the controller cannot store it ({error.strerror}); check its disk"
        ) from error
    return f"Installed model {model.info.id} (package {header.sequence})."


def _is_new(header: Header, ledger: Ledger) -> bool:
    if (header.sequence, header.sha256) == (ledger.sequence, ledger.sha256):
        return not ledger.finished
    if header.sequence <= ledger.sequence:
        raise UserError(
            f"its sequence number {header.sequence} is not newer than {ledger.sequence}, which was "
            "taken earlier; to use this model, pack it again onto this stick"
        )
    return True


def _install(site: Site, header: Header, content: bytes) -> None:
    with changing_models(site):
        if not _is_new(header, read_ledger(site)):  # another sync got here first
            return
        # First, so that no older package can slip in after a power cut.
        write_ledger(site, Ledger(header.sequence, header.sha256, finished=False))
        switch_to(site, content)
        for public in map(bytes.fromhex, header.keys):
            if key_id(public) not in {*revoked_ids(site), *trusted_keys(site)}:
                trust(site, public)
        for name in set(header.revoked) - revoked_ids(site):
            revoke(site, name)
        write_ledger(site, Ledger(header.sequence, header.sha256))
