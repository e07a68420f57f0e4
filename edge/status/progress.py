"""Whether each of the daemon's workers gets its rounds of work finished."""

import time
from dataclasses import dataclass

from edge.status.problem_log import ProblemLog, is_foreseen
from edge.status.reported_alarms import Alarm

# Real seconds. The slowest honest round is restoring a large database on a poor card.
STALLED_AFTER_S = 600.0


@dataclass
class _Worker:
    finished_s: float
    problem_log: ProblemLog

    @property
    def is_stalled(self) -> bool:
        return time.monotonic() - self.finished_s > STALLED_AFTER_S


class Progress:
    """Any thread may use it. Word of a worker that is not watched is ignored."""

    def __init__(self) -> None:
        self._workers: dict[str, _Worker] = {}

    def watch(self, name: str) -> None:
        """Its time runs from now, so one that never finishes a round is noticed too."""
        self._workers[name] = _Worker(time.monotonic(), ProblemLog(name))

    def forget(self, name: str) -> None:
        self._workers.pop(name, None)

    def end_round(self, name: str, caught: Exception | None = None) -> None:
        """`caught` is an error that the worker has raised an alarm for itself.

        Unless it is a bug, the round counts as finished, since no restart would mend it.
        """
        if caught is not None and not is_foreseen(caught):
            self.fail_round(name, caught)
        elif worker := self._workers.get(name):
            worker.finished_s = time.monotonic()
            worker.problem_log.report(None)

    def fail_round(self, name: str, error: BaseException) -> None:
        if worker := self._workers.get(name):
            worker.problem_log.report(error)

    def stalled(self) -> list[str]:
        return [name for name, worker in self._workers.copy().items() if worker.is_stalled]

    def alarms(self) -> list[Alarm]:
        silence = f"it has finished no work for {STALLED_AFTER_S / 60:g} minutes"
        return [
            Alarm("worker", name, worker.problem_log.message or silence)
            for name, worker in self._workers.copy().items()
            if worker.problem_log.message or worker.is_stalled
        ]
