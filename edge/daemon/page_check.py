"""Finds out whether the web server still gets pages out."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.test import Client

from edge.status.progress import Progress

WORKER = "dashboard"
# Real seconds.
CHECK_EVERY_S = 5.0
# A bug on a lesser page is no reason to restart the daemon.
VITAL_PATHS = ("/", "/api/status", "/api/forecast", "/api/plan")


class PageCheck:
    """A task of waitress's, so that it waits like a request when every thread hangs."""

    def __init__(self, app: WSGIApplication, progress: Progress) -> None:
        self._app, self._progress = app, progress
        self._broken_paths: set[str] = set()
        self._due_s = 0.0

    def answer(self, request: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        """The application, with note taken of a vital page that fails."""

        def note(status: str, *rest: Any) -> Callable[[bytes], object]:
            if status.startswith("500") and request["PATH_INFO"] in VITAL_PATHS:
                self._broken_paths.add(request["PATH_INFO"])
                self._progress.fail_round(WORKER, _failure(request["PATH_INFO"]))
            return start_response(status, *rest)

        try:
            return self._app(request, note)
        except Exception:
            if request["PATH_INFO"] in VITAL_PATHS:
                self._broken_paths.add(request["PATH_INFO"])
            raise

    def is_due(self) -> bool:
        """True once, until the check has run."""
        if time.monotonic() < self._due_s:
            return False
        self._due_s = math.inf
        return True

    def service(self) -> None:
        try:
            for path in sorted(self._broken_paths):
                if Client(self._app).get(path).status_code == 500:
                    raise _failure(path)
                self._broken_paths.discard(path)
            self._progress.end_round(WORKER)
        except Exception as error:
            self._progress.fail_round(WORKER, error)
        self._due_s = time.monotonic() + CHECK_EVERY_S

    def cancel(self) -> None:
        """Waitress calls this on a task that is still queued when it stops."""


def _failure(path: str) -> Exception:
    return RuntimeError(f"the page {path} fails")
