"""What other threads have handed in for the database, until the next commit takes it."""

import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from edge.hourly.forecast import Forecast
from edge.store.records import ClockSegment, Quality, Redating, Sample
from edge.timekeeping.site_clock import SiteClock

# While the disk refuses writes, this much waits in memory; beyond it the oldest is dropped.
MOST_WAITING_SAMPLES = 50_000
MOST_WAITING_FORECASTS = 168


@dataclass
class Batch:
    """The work of one commit. Each part is removed once it is stored."""

    segment: ClockSegment
    now_s: float
    samples: list[tuple[ClockSegment, Sample]]
    redatings: list[Redating]
    forecasts: list[tuple[ClockSegment, Forecast]]

    @property
    def trusted_now_s(self) -> float | None:
        return self.now_s if self.segment.trusted else None


class WriteQueue:
    """Any thread may use it."""

    def __init__(self, clock: SiteClock) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._samples: deque[tuple[ClockSegment, Sample]] = deque(maxlen=MOST_WAITING_SAMPLES)
        self._forecasts: deque[tuple[ClockSegment, Forecast]] = deque(maxlen=MOST_WAITING_FORECASTS)
        self._redatings: list[Redating] = []
        self._waiters: list[threading.Event] = []

    def add_reading(self, device: str, values: Mapping[str, tuple[float | None, Quality]]) -> None:
        # Stamped under the lock, so no reading can turn up for an hour that is already closed.
        with self._lock:
            segment, now_s = self._clock.stamp()
            for quantity, (value, quality) in values.items():
                self._samples.append((segment, Sample(now_s, device, quantity, value, quality)))

    def add_forecast(self, forecast: Forecast) -> None:
        with self._lock:
            segment, _ = self._clock.stamp()
            self._forecasts.append((segment, forecast))

    def take_batch(self) -> Batch:
        with self._lock:
            redatings = self._redatings + self._clock.take_redatings()
            segment, now_s = self._clock.stamp()
            batch = Batch(segment, now_s, list(self._samples), redatings, list(self._forecasts))
            self._redatings = []
            self._samples.clear()
            self._forecasts.clear()
        return batch

    def put_back(self, batch: Batch) -> None:
        """What a commit has failed to store goes ahead of what has come since."""
        with self._lock:
            self._redatings = batch.redatings
            self._samples = deque([*batch.samples, *self._samples], MOST_WAITING_SAMPLES)
            self._forecasts = deque([*batch.forecasts, *self._forecasts], MOST_WAITING_FORECASTS)

    def waiting_samples(self) -> tuple[list[tuple[ClockSegment, Sample]], ClockSegment, float]:
        """Also the present segment, and the time up to which they are complete."""
        with self._lock:
            return list(self._samples), *self._clock.stamp()

    def has_samples(self) -> bool:
        return bool(self._samples)

    def add_waiters(self, *waiters: threading.Event) -> None:
        """Each is set when the next commit has succeeded or failed."""
        with self._lock:
            self._waiters += waiters

    def take_waiters(self) -> list[threading.Event]:
        with self._lock:
            waiters, self._waiters = self._waiters, []
        return waiters

    def has_waiters(self) -> bool:
        return bool(self._waiters)
