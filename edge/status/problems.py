"""What the daemon's parts say is wrong. Each problem is an alarm until it is reported mended."""

import errno
import logging
from dataclasses import dataclass

from edge.errors import UserError
from firmware_bridge.device import DeviceError

log = logging.getLogger("sunstead")
CARD_CAUSES: dict[int | None, str] = {
    errno.ENOSPC: "full",
    errno.EDQUOT: "full",
    errno.EROFS: "read_only",
}


@dataclass(frozen=True)
class Alarm:
    kind: str
    subject: str = ""
    detail: str = ""
    """In English, for the engineer."""
    cause: str = ""
    """Given where the operator's remedy depends on it."""

    @property
    def words_key(self) -> str:
        """Where words.toml says what to do."""
        return f"alarm.{self.kind}_{self.cause}" if self.cause else f"alarm.{self.kind}"


def is_foreseen(error: BaseException) -> bool:
    """Whether it is a fault outside Sunstead. Anything else is a bug."""
    return isinstance(error, UserError | DeviceError | OSError)


class ProblemLog:
    """One subject's present problem, logged when it begins, changes or ends."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self.message: str | None = None

    def report(self, error: BaseException | None) -> str | None:
        """None says that all is well. Gives the problem in one line."""
        bug = None if error is None or is_foreseen(error) else error
        message = None
        if error is not None:
            message = " ".join((repr(bug) if bug else str(error)).split())
        if message != self.message:
            if message is None:
                log.info("%s: working again", self._subject)
            else:
                log.warning("%s: %s", self._subject, message, exc_info=bug)
        self.message = message
        return message


class Problems:
    """A new kind of alarm needs a call of `report`, and its advice in words.toml."""

    def __init__(self) -> None:
        self._logs: dict[str, ProblemLog] = {}
        self._alarms: dict[str, Alarm] = {}

    def report(self, kind: str, error: Exception | None, cause: str = "") -> None:
        """None says that all is well."""
        self.show(kind, self._logs.setdefault(kind, ProblemLog(kind)).report(error), cause)

    def show(self, kind: str, detail: str | None, cause: str = "") -> None:
        """For a problem that has been logged already."""
        if detail is None:
            self._alarms.pop(kind, None)
        else:
            self._alarms[kind] = Alarm(kind, detail=detail, cause=cause)

    def detail(self, kind: str) -> str | None:
        alarm = self._alarms.get(kind)
        return alarm.detail if alarm else None

    def alarms(self) -> list[Alarm]:
        return [alarm for _, alarm in sorted(self._alarms.copy().items())]
