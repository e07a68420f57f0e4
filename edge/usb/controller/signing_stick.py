"""A stick on which the controller signs whatever it writes.

Each change is announced in the signed list before it is made, so the list is true wherever a sync
is cut. Only content from the controller's own memory is signed, never what it finds on the stick.
"""

import hashlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge.errors import UserError
from edge.site.settings import Site
from edge.usb.signatures.public_keys import key_id
from edge.usb.signatures.signed_list import (
    COPIES,
    SignedList,
    needs_signature,
    read_signature,
    sha256_on_stick,
    signed_text,
)
from edge.usb.stick import SiteOnStick


class SigningStick(SiteOnStick):
    def __init__(self, stick: Path, site: Site, key: Ed25519PrivateKey) -> None:
        super().__init__(stick, site)
        self.signer = key_id(key.public_key().public_bytes_raw())
        self._key = key
        self._top = SiteOnStick(stick, site)  # the site's folder still, in a copy for an inner one
        self._listed = _carried_over(self._top, self.signer)

    def write(self, name: str, content: bytes) -> None:
        listed, full_name = self._listed, self.prefix + name.lower()
        if not needs_signature(full_name):
            super().write(name, content)
            return
        sha256 = hashlib.sha256(content).hexdigest()
        if sha256_on_stick(self._top, full_name) != sha256:
            self._announce(full_name, sha256)
            super().write(name, content)
        self._forget(full_name)
        listed.files[full_name] = sha256
        self.written.add(full_name)

    def delete(self, name: str) -> None:
        full_name = self.prefix + name.lower()
        if needs_signature(full_name):
            self._announce(full_name, "")
        super().delete(name)
        self._forget(full_name)

    def finish(self) -> None:
        self._listed.finished = True
        for _ in COPIES:
            self._write_list()

    def _announce(self, name: str, sha256: str) -> None:
        self._listed.pending[name] = sha256
        self._write_list()

    def _forget(self, name: str) -> None:
        listed = self._listed
        listed.files.pop(name, None)
        listed.pending.pop(name, None)
        listed.unsigned = [other for other in listed.unsigned if other != name]
        listed.inherited = [other for other in listed.inherited if other != name]

    def _write_list(self) -> None:
        """The count rises only on success, so that a retry spares the copy that is sound."""
        count = self._listed.count + 1
        text = signed_text(replace(self._listed, count=count), self._key)
        self._top.write(COPIES[count % len(COPIES)], text)
        self._listed.count = count


def _carried_over(on_stick: SiteOnStick, signer: str) -> SignedList:
    """What this controller signed before keeps its old SHA-256, so an edit since still shows."""
    listed = SignedList(on_stick.folder.name.lower())
    earlier, others = SignedList(listed.site), SignedList(listed.site)
    with suppress(UserError):  # a newer format, after going back to this version
        if signature := read_signature(on_stick):
            listed.count = signature.listed.count
            if signature.controller == signer:
                earlier = signature.listed
            else:
                others = signature.listed
    for name in filter(needs_signature, on_stick.all_names()):
        if name in earlier.files:
            listed.files[name] = earlier.files[name]
        if name in earlier.pending:
            if sha256_on_stick(on_stick, name) == earlier.pending[name]:
                listed.files[name] = earlier.pending[name]
            else:
                listed.pending[name] = earlier.pending[name]
        elif name not in earlier.files:
            listed.unsigned.append(name)
    listed.inherited = [
        name for name in listed.unsigned if name in others.files or name in earlier.inherited
    ]
    return listed
