"""Files by phone. They pass through a folder laid out as a stick, and so get a stick's checks."""

import re
import shutil
import tempfile
import threading
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from edge.daemon.recorder import Recorder
from edge.errors import UserError
from edge.site.settings import Site
from edge.status.documents import status_json
from edge.status.live_state import LiveState
from edge.text.user_text import quoted
from edge.usb.stick import PACKAGE, SiteOnStick, site_id

# On the site's disk, since /tmp may be memory.
FOLDER = ".by-phone"
MOST_FILES = 100
LONGEST_WAIT_S = 30.0


class PhoneTransfer:
    """It imports the stick's code on first use, which spares the signing library's memory."""

    def __init__(
        self, site: Site, recorder: Recorder, state: LiveState, exchanging: threading.Lock
    ) -> None:
        self._site, self._recorder, self._state = site, recorder, state
        self._exchanging = exchanging

    def take(self, files: Iterable[tuple[str, IO[bytes]]]) -> tuple[list[str], list[str]]:
        files = list(files)
        if len(files) > MOST_FILES:
            raise UserError(f"send at most {MOST_FILES} files at a time")
        done: list[str] = []
        problems: list[str] = []
        for name, content in files:
            with self._stick() as stick:
                on_stick = SiteOnStick(stick, self._site)
                try:
                    if name.lower().endswith(".csv"):
                        done += self._take_weather(name, content, on_stick)
                    else:
                        taken, refused = self._take_package(content, on_stick)
                        done += taken
                        problems += refused
                except UserError as error:
                    reason = _as_sent(str(error), on_stick)
                    problems.append(f"{quoted(name)} was refused: {reason}.")
        return done, problems

    def _take_weather(self, name: str, content: IO[bytes], on_stick: SiteOnStick) -> list[str]:
        from edge.usb.contents.outside_files import take_weather

        _put(content, on_stick.folder / "weather" / _plain(name))
        warnings: list[str] = []
        taken, refused = take_weather(self._site, on_stick, warnings)
        if refused:
            raise UserError(refused[0])
        outcome = "Taken." if taken else "It was taken earlier."
        lines = [f"Warning: {_as_sent(warning, on_stick)}." for warning in warnings]
        return [f"{quoted(name)}: {outcome}", *lines]

    def _take_package(
        self, content: IO[bytes], on_stick: SiteOnStick
    ) -> tuple[list[str], list[str]]:
        from edge.usb.controller.take_package import take_package

        _put(content, on_stick.folder / PACKAGE)
        package = take_package(self._site, on_stick, self._recorder.clock.now_s())
        return package.done, package.problems

    def pack(self) -> tuple[IO[bytes], Path]:
        from edge.usb.sync import sync

        site, now_s = self._site, self._recorder.clock.now_s()
        self._recorder.flush()
        with self._stick() as stick:
            receipt = sync(site, stick, now_s, status_json(site, self._state, now_s))
            if receipt.problems:
                raise UserError(" ".join(receipt.problems))
            packed = tempfile.TemporaryFile(dir=site.folder)  # noqa: SIM115 (the reply closes it)
            with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as out:
                for path in sorted(stick.rglob("*")):
                    out.write(path, path.relative_to(stick))
        packed.seek(0)
        return packed, Path(f"{site_id(site.name)}-{site.iso(now_s)[:10]}.zip")

    @contextmanager
    def _stick(self) -> Iterator[Path]:
        stick = self._site.folder / FOLDER
        if not self._exchanging.acquire(timeout=LONGEST_WAIT_S):
            raise UserError("a stick or another phone is being served; try again in a minute")
        try:
            shutil.rmtree(stick, ignore_errors=True)  # left by a power cut
            stick.mkdir()
            yield stick
        finally:
            shutil.rmtree(stick, ignore_errors=True)
            self._exchanging.release()


def _as_sent(message: str, on_stick: SiteOnStick) -> str:
    """Without the folder that the file passed through, which means nothing to its sender."""
    return re.sub(re.escape(str(on_stick.folder)) + r".(weather.)?", "", message)


def _plain(name: str) -> str:
    """The part before the first dot names the weather's source."""
    source = re.split(r"[/\\]", name)[-1].partition(".")[0]
    return (re.sub(r"[^\w ()-]", "_", source)[:50] or "weather") + ".csv"


def _put(content: IO[bytes], path: Path) -> None:
    path.parent.mkdir(parents=True)
    with path.open("wb") as stream:
        shutil.copyfileobj(content, stream)
