"""The record of an alarm, and the alarms that the daemon's parts raise when their work fails."""

import errno
from dataclasses import dataclass

from edge.status.problem_log import ProblemLog

# An alarm's `cause` for each error that blames the memory card.
CARD_CAUSES: dict[int | None, str] = {
    errno.ENOSPC: "full",
    errno.EDQUOT: "full",
    errno.EROFS: "read_only",
}


@dataclass(frozen=True)
class Alarm:
    kind: str
    """Its advice is this entry under [alarm] in words.toml."""
    subject: str = ""
    """A name or a number, for the blank `{subject}` in the advice."""
    detail: str = ""
    """In English, for the engineer."""
    cause: str = ""
    """Given where the operator's remedy depends on it. The entry is then `KIND_CAUSE`."""

    @property
    def words_key(self) -> str:
        return f"alarm.{self.kind}_{self.cause}" if self.cause else f"alarm.{self.kind}"


class ReportedAlarms:
    """Each stands until its part reports that all is well. Any thread may use this."""

    def __init__(self) -> None:
        self._logs: dict[str, ProblemLog] = {}
        self._alarms: dict[str, Alarm] = {}

    def report(self, kind: str, error: Exception | None, cause: str = "") -> None:
        """Log the error and raise its alarm. None says that all is well."""
        problem_log = self._logs.setdefault(kind, ProblemLog(kind))
        self.show(kind, problem_log.report(error), cause)

    def show(self, kind: str, detail: str | None, cause: str = "") -> None:
        """For an error that has been logged already."""
        if detail is None:
            self._alarms.pop(kind, None)
        else:
            self._alarms[kind] = Alarm(kind, detail=detail, cause=cause)

    def detail(self, kind: str) -> str | None:
        alarm = self._alarms.get(kind)
        return alarm.detail if alarm else None

    def alarms(self) -> list[Alarm]:
        return [alarm for _, alarm in sorted(self._alarms.copy().items())]
