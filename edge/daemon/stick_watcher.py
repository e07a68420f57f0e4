"""Syncs each stick that appears, unasked."""

import os
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge.clock import HOUR_S
from edge.daemon.recorder import Recorder
from edge.errors import UserError
from edge.site.settings import Site
from edge.status.live_state import LiveState, StickState
from edge.status.problem_log import log
from edge.usb.stick import PACKAGE, ROOT, SiteOnStick, entry

WORKER = "stick"
LOOK_EVERY_S = 1.0
SIGNED_HEAD_BYTES = 1024
# Tells the service that mounted the stick to unmount it.
DONE_FILE = "usb-done"
UNREAD = "The stick was pulled too soon or cannot be read; it must be FAT32 or exFAT."


class StickWatcher:
    def __init__(
        self,
        site: Site,
        folder: Path,
        recorder: Recorder,
        state: LiveState,
        status: Callable[[], Mapping[str, Any]],
    ) -> None:
        self._site, self._folder = site, folder
        self._recorder, self._state, self._status = recorder, state, status
        self._seen: dict[Path, object] = {}
        self._synced: dict[Path, tuple[object, float]] = {}
        self._runtime = os.environ.get("RUNTIME_DIRECTORY")
        self._plug: str | None = None
        self._checking: StickState | None = None

    def follow(
        self,
        site: Site,
        recorder: Recorder,
        state: LiveState,
        status: Callable[[], Mapping[str, Any]],
    ) -> None:
        """Go on under new settings, without syncing again the stick that brought them."""
        self._site, self._recorder, self._state, self._status = site, recorder, state, status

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
        if self._plug not in (None, plug_before) or self._seen.keys() - before.keys():
            # At once, as what is shown is about the last stick.
            time = self._site.iso(self._recorder.clock.now_s())
            self._state.stick = self._checking = StickState(time, ("Checking…",), (), False)
        self._synced = {stick: was for stick, was in self._synced.items() if stick in self._seen}
        now_s = self._recorder.clock.monotonic_s()
        for stick, identity in self._seen.items():
            synced, synced_s = self._synced.get(stick, (None, now_s))
            # Unchanged since the last look, so not half mounted or half copied.
            if identity == before.get(stick) and (identity != synced or now_s - synced_s > HOUR_S):
                self._sync(stick)
                self._synced[stick] = identity, now_s
        self._allow_pulling()

    def _allow_pulling(self) -> None:
        shown = self._state.stick
        is_held = self._plug or (self._runtime and any(map(os.path.ismount, self._seen)))
        if shown is None or shown.may_pull or is_held:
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
            receipt = sync(self._site, stick, now_s, self._status())
            done, problems = tuple(receipt.done), tuple(receipt.problems)
        except Exception as error:  # whatever is on a stick, it must not be tried every second
            done, problems = (), (f"The stick could not be used: {error}.",)
        self._state.files_changed.set()
        log.info("stick: %s", " ".join(done + problems))
        self._state.stick = StickState(time, done, problems, may_pull=False)
        if self._runtime:
            with suppress(OSError):
                # Named, so that a sync that ends late does not release the next stick.
                Path(self._runtime, DONE_FILE + f"-{self._plug}" * bool(self._plug)).touch()

    def _sticks(self) -> list[Path]:
        """The folder is the stick itself, or else the place where sticks get mounted."""
        try:
            if os.path.ismount(self._folder):
                return [self._folder]
            if self._read_plug():  # a bare mount point
                return []
            inside = [path for path in self._folder.iterdir() if not path.is_symlink()]
            sticks = [path for path in inside if _is_stick(path)]
            return sticks + [self._folder] * (not sticks or entry(self._folder, ROOT).exists())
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
                return (
                    status.st_dev,
                    status.st_ino,
                    package.stat().st_size,
                    stream.read(SIGNED_HEAD_BYTES),
                )
        except (OSError, UserError) as error:
            return str(error)


def _is_stick(path: Path) -> bool:
    if not path.is_dir() or path.name.lower() == ROOT or path.name.startswith("."):
        return False
    return os.path.ismount(path) or entry(path, ROOT).exists() or not any(path.iterdir())
