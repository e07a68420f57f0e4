"""Checks a stick at the workstation: whose it is, and which files are as that controller wrote."""

from dataclasses import dataclass, field
from pathlib import Path

from edge.errors import UserError
from edge.text.user_text import MB
from edge.usb.contents.health_report import HEALTH, says_it_was_signed
from edge.usb.signatures.signed_list import (
    COPIES,
    Signature,
    SignedList,
    needs_signature,
    read_signature,
    sha256_on_stick,
)
from edge.usb.stick import SiteOnStick
from edge.usb.workstation.known_controllers import known_controllers

ALTERED = "was altered: it is damaged or was edited"
ADDED = "was added: the controller did not write it"
UNSIGNED = "is not signed: the controller found it on the stick"
INHERITED = "is left over from an earlier controller"
TORN = "was being written when the sync was cut short"


@dataclass(frozen=True)
class Consent:
    """What the engineer has allowed with flags."""

    altered: bool = False
    new_controller: bool = False


@dataclass
class Audit:
    controller: str | None = None
    """The id of the key that signed the stick."""
    doubtful: set[str] = field(default_factory=set)
    """Files that the signature does not vouch for."""
    accepted: set[str] = field(default_factory=set)
    """Those of them that are taken all the same."""
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


class AuditedStick(SiteOnStick):
    """Shows only the files that may be taken, whichever reader asks."""

    def __init__(self, on_stick: SiteOnStick, audit: Audit) -> None:
        self.folder, self.written, self.signer = on_stick.folder, set(), audit.controller
        self._hidden, self._accepted = audit.doubtful - audit.accepted, audit.accepted

    def names(self) -> list[str]:
        return [name for name in super().names() if self.prefix + name not in self._hidden]

    def file(self, name: str, limit_bytes: int) -> Path | None:
        return None if self.prefix + name in self._hidden else super().file(name, limit_bytes)

    def is_whole(self, name: str, content: bytes, expected: str) -> bool:
        return self.prefix + name in self._accepted or super().is_whole(name, content, expected)


def audit_stick(folder: Path, on_stick: SiteOnStick, consent: Consent) -> Audit:
    """`folder` is the workstation's copy of the site. Raises if nothing may be taken."""
    known, signature = known_controllers(folder), read_signature(on_stick)
    if signature is None:
        return _audit_unsigned(on_stick, known, consent)
    audit = Audit(signature.controller, notes=[_whose(signature, known, consent)])
    listed, present = signature.listed, on_stick.all_names()
    if not listed.finished or listed.pending:
        audit.notes.append("The last sync was cut short; sync the stick again for the rest.")
    for name in filter(needs_signature, present):
        if fault := _fault(on_stick, listed, name):
            _report(audit, on_stick, name, fault, consent)
    for name in sorted(listed.files.keys() - listed.pending.keys() - set(present)):
        missing = f"{on_stick.folder / name} is missing, though the controller wrote it"
        if consent.altered:
            audit.notes.append(f"{missing}.")
        else:
            audit.problems.append(f"{missing}; sync the stick again")
    return audit


def _whose(signature: Signature, known: list[str], consent: Consent) -> str:
    signer = signature.controller
    if not known:
        return f"Signed by controller {signer}, seen here for the first time and now remembered."
    if signer == known[-1]:
        return f"Signed by controller {signer}, as before."
    if signer in known:
        return f"Signed by controller {signer}, which {known[-1]} has since replaced."
    if not consent.new_controller:
        raise UserError(
            f"the controller's key has changed: the stick is signed by {signer}, not by "
            f"{known[-1]}, so nothing was taken; if the card was replaced, give --new-controller"
        )
    return f"Signed by the new controller {signer}, which replaces {known[-1]}."


def _fault(on_stick: SiteOnStick, listed: SignedList, name: str) -> str | None:
    sha256 = sha256_on_stick(on_stick, name)
    if sha256 and sha256 in (listed.files.get(name), listed.pending.get(name)):
        return None
    if name in listed.unsigned:
        return INHERITED if name in listed.inherited else UNSIGNED
    if name in listed.pending:
        return TORN
    return ALTERED if name in listed.files else ADDED


def _report(audit: Audit, on_stick: SiteOnStick, name: str, fault: str, consent: Consent) -> None:
    audit.doubtful.add(name)
    finding = f"{on_stick.folder / name} {fault}"
    is_only_for_reading = name.endswith((".html", ".txt"))
    if consent.altered and fault != TORN:
        audit.accepted.add(name)
        audit.notes.append(f"{finding}. It is accepted, as asked.")
    elif fault in (TORN, INHERITED) or (fault == UNSIGNED and is_only_for_reading):
        audit.notes.append(f"{finding}. It is left out.")
    else:
        audit.problems.append(f"{finding}. It is left out; --accept-altered would take it")


def _audit_unsigned(on_stick: SiteOnStick, known: list[str], consent: Consent) -> Audit:
    if not known and not says_it_was_signed(on_stick.read(HEALTH, MB)):
        return Audit(notes=["The stick is unsigned, as an older Sunstead's is: edits cannot show."])
    is_damaged = any(name in COPIES for name in on_stick.names())
    finding = "is damaged or was edited" if is_damaged else "was removed, or the stick is old"
    if not consent.altered:
        raise UserError(
            f"this site's controller signs its data, but the signature in {on_stick.folder} "
            f"{finding}, so nothing was taken; sync the stick again, or give --accept-altered"
        )
    names = set(filter(needs_signature, on_stick.all_names()))
    return Audit(None, names, names, [f"The signature {finding}. All is accepted, as asked."])
