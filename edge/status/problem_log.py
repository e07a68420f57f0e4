"""The daemon's log, in which a lasting problem costs one line, and which errors are bugs."""

import logging

from edge.errors import UserError
from firmware_bridge.device import DeviceError

log = logging.getLogger("sunstead")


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
