"""Decides when the site's files are looked at, so that an idle daemon leaves the card alone."""

import math

from edge.clock import Clock
from edge.files import identity
from edge.site.settings import Site
from edge.status.live_state import LiveState

LOOK_EVERY_S = 30.0


class FileChecks:
    def __init__(self, site: Site, state: LiveState, clock: Clock) -> None:
        self._folder, self._state, self._clock = site.folder, state, clock
        self._folder_identity: object = None
        self._due_s = -math.inf

    def is_due(self) -> bool:
        # A command such as `sunstead clock` cannot set the event, but its file stamps the folder.
        before, self._folder_identity = self._folder_identity, identity(self._folder)
        has_news = self._state.files_changed.is_set() or self._folder_identity != before
        if not has_news and self._clock.monotonic_s() < self._due_s:
            return False
        self._state.files_changed.clear()
        self._due_s = self._clock.monotonic_s() + LOOK_EVERY_S
        return True
