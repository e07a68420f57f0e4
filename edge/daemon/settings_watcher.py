"""Notices that `site.toml` has changed, whoever changed it."""

import threading
from pathlib import Path

from edge.errors import UserError
from edge.files import identity
from edge.site.last_good import keep_as_last_good
from edge.site.settings import Site
from edge.site.settings_file import FILE_NAME, LIMIT_BYTES, parse_site
from edge.status.problem_log import ProblemLog
from edge.text.user_text import read_text

# Real seconds: a restart of the threads, and the first forecast after it.
LONGEST_WAIT_S = 60.0


class SettingsWatcher:
    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / FILE_NAME
        self._seen = self._handled = identity(self._path)
        self._text: str | None = None
        self._problem_log, self._handling = ProblemLog("settings"), threading.Condition()
        self._is_awaited = False
        if self._seen and self._read():
            self.handled(None)

    @property
    def problem(self) -> str | None:
        return self._problem_log.message

    def changed(self) -> Site | None:
        """The new settings, if they are sound. Answer with `handled`, or they come again."""
        before, self._seen = self._seen, identity(self._path)
        # An editor may be half way through the file. A page's save is always whole.
        if self._seen == self._handled or not (self._seen == before or self._is_awaited):
            return None
        return self._read()

    def handled(self, error: Exception | None) -> None:
        self._problem_log.report(error)
        if error is None and self._text is not None:
            keep_as_last_good(self._folder, self._text)
        with self._handling:
            self._handled, self._is_awaited = self._seen, False
            self._handling.notify_all()

    def wait(self) -> None:
        """For other threads: until the file as it stands has been dealt with."""
        with self._handling:
            self._is_awaited = self._handled != identity(self._path)
            self._handling.wait_for(lambda: self._handled == identity(self._path), LONGEST_WAIT_S)

    def _read(self) -> Site | None:
        try:
            self._text = read_text(self._path, LIMIT_BYTES)
            return parse_site(self._text, self._folder)
        except UserError as error:
            self.handled(UserError(f"{FILE_NAME} is not in use: {error}"))
        except Exception as error:  # no file may stop the logging
            self.handled(error)
        return None
