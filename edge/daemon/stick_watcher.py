"""Syncs each stick that appears, unasked."""

import os
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from edge.clock import HOUR_S
from edge.daemon.recorder import Recorder
from edge.errors import UserError
from edge.site.settings import Site
from edge.status.documents import status_json
from edge.status.live_state import LiveState, StickState
from edge.status.problem_log import log
from edge.usb.stick import PACKAGE, ROOT, SiteOnStick, entry

WORKER = "stick"
LOOK_EVERY_S = 1.0
SYNC_EVERY_S = HOUR_S
# A package starts with its signed header, which tells it from any other.
PACKAGE_START_BYTES = 1024
# Tells the service that mounted the stick to unmount it.
DONE_FILE = "usb-done"
UNREAD = "The stick was pulled too soon or cannot be read; it must be FAT32 or exFAT."


class _Sync(NamedTuple):
    identity: object
    time_s: float


class StickWatcher:
    def __init__(self, site: Site, folder: Path, recorder: Recorder, state: LiveState) -> None:
        self._site, self._folder, self._recorder, self._state = site, folder, recorder, state
        self._seen: dict[Path, object] = {}
        """Each stick's identity at the last look."""
        self._synced: dict[Path, _Sync] = {}
        self._runtime = os.environ.get("RUNTIME_DIRECTORY")
        self._plug: str | None = None
        self._checking: StickState | None = None

    def follow(self, site: Site, recorder: Recorder, state: LiveState) -> None:
        """Go on under new settings, without syncing again the stick that brought them."""
        self._site, self._recorder, self._state = site, recorder, state

    def run(self, stop: threading.Event, exchanging: threading.Lock) -> None:
        while not self._recorder.clock.wait(stop, LOOK_EVERY_S):
            if exchanging.acquire(blocking=False):
                try:
                    self.step()
                finally:
                    exchanging.release()
            self._state.progress.end_round(WORKER)

    def step(self) -> None:
        plug_before, self._plug = self._plug, self._read_plug()
        if self._plug != plug_before:
            self._seen, self._synced = {}, {}
        before, self._seen = self._seen, {stick: self._identify(stick) for stick in self._sticks()}
        is_new_plug = self._plug is not None and self._plug != plug_before
        if is_new_plug or any(stick not in before for stick in self._seen):
            # At once, as what is shown is about the last stick.
            time = self._site.iso(self._recorder.clock.now_s())
            self._state.stick = self._checking = StickState(time, ("Checking…",), (), False)
        self._synced = {stick: sync for stick, sync in self._synced.items() if stick in self._seen}
        now_s = self._recorder.clock.monotonic_s()
        for stick, identity in self._seen.items():
            is_settled = identity == before.get(stick)  # so not half mounted or half copied
            last = self._synced.get(stick)
            is_due = not last or last.identity != identity or now_s - last.time_s > SYNC_EVERY_S
            if is_settled and is_due:
                self._sync(stick)
                self._synced[stick] = _Sync(identity, now_s)
        self._allow_pulling()

    def _allow_pulling(self) -> None:
        shown = self._state.stick
        is_mounted = self._plug or (self._runtime and any(map(os.path.ismount, self._seen)))
        if shown is None or shown.may_pull or is_mounted:
            return
        if shown is not self._checking:
            self._state.stick = replace(shown, may_pull=True)
        elif not self._seen:
            self._state.stick = StickState(shown.time, (), (UNREAD,), may_pull=True)

    def _read_plug(self) -> str | None:
        """The name of this plug, while the service that mounts sticks is at work on one."""
        try:
            return Path(f"{self._folder}.plug").read_text("ascii", "replace").strip()
        except OSError:
            return None

    def _sync(self, stick: Path) -> None:
        # Imported on first use, which spares the memory of the signing library until then.
        from edge.usb.sync import sync

        now_s = self._recorder.clock.now_s()
        time = self._site.iso(now_s)
        self._state.stick = StickState(time, ("Copying…",), (), may_pull=False)
        self._recorder.flush()
        try:
            receipt = sync(self._site, stick, now_s, status_json(self._site, self._state, now_s))
            done, problems = tuple(receipt.done), tuple(receipt.problems)
        except Exception as error:  # whatever is on a stick, it must not be tried every second
            done, problems = (), (f"The stick could not be used: {error}.",)
        self._state.files_changed.set()
        log.info("stick: %s", " ".join(done + problems))
        self._state.stick = StickState(time, done, problems, may_pull=False)
        if self._runtime:
            with suppress(OSError):
                # Named, so that a sync that ends late does not release the next stick.
                name = f"{DONE_FILE}-{self._plug}" if self._plug else DONE_FILE
                Path(self._runtime, name).touch()

    def _sticks(self) -> list[Path]:
        """The folder is the stick itself, or else the place where sticks get mounted."""
        try:
            if os.path.ismount(self._folder):
                return [self._folder]
            if self._read_plug():  # a bare mount point
                return []
            inside = [path for path in self._folder.iterdir() if not path.is_symlink()]
            sticks = [path for path in inside if _is_stick(path)]
            if not sticks or entry(self._folder, ROOT).exists():
                sticks.append(self._folder)
            return sticks
        except (OSError, UserError):
            return []

    def _identify(self, stick: Path) -> object:
        """By content: a stick's time stamps are coarse, and often wrong."""
        try:
            status = stick.stat()
            package = SiteOnStick(stick, self._site).file(PACKAGE, 2**63)
            if package is None:
                return status.st_dev, status.st_ino
            with package.open("rb") as stream:
                start = stream.read(PACKAGE_START_BYTES)
            return status.st_dev, status.st_ino, package.stat().st_size, start
        except (OSError, UserError) as error:
            return str(error)


def _is_stick(path: Path) -> bool:
    if not path.is_dir() or path.name.lower() == ROOT or path.name.startswith("."):
        return False
    return os.path.ismount(path) or entry(path, ROOT).exists() or not any(path.iterdir())
