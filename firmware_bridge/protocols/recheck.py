"""When to ask again for something that a device seems to lack.

One silence proves nothing, yet each question that is ignored costs a whole timeout.
"""

PROMPT_TRIES = 3
RECHECK_EVERY_S = 40


class Recheck:
    """Due at each of the first few chances, and after that now and then."""

    def __init__(self) -> None:
        self._misses = 0
        self._missed_s = 0.0

    @property
    def is_settled(self) -> bool:
        return self._misses >= PROMPT_TRIES

    def is_due(self, now_s: float) -> bool:
        return not self.is_settled or now_s - self._missed_s >= RECHECK_EVERY_S

    def missed(self, now_s: float) -> None:
        self._misses += 1
        self._missed_s = now_s
