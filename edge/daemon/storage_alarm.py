"""What the storage alarm says, given how the latest commit went."""

from pathlib import Path
from typing import NamedTuple

from edge.errors import UserError
from edge.status.problem_log import is_foreseen
from edge.store.card import is_mounted_read_only, is_read_only, is_short_of_space


class StorageAlarm(NamedTuple):
    problem: Exception | None
    cause: str = ""
    """Chooses the advice that the pages give."""


def storage_alarm(
    folder: Path, problem: Exception | None, restoration: StorageAlarm | None
) -> StorageAlarm:
    """`restoration` tells of a recent restore, and shows only while nothing else is wrong."""
    if problem and not is_foreseen(problem):
        return StorageAlarm(problem)
    if is_mounted_read_only(folder) or (problem and is_read_only(folder)):
        advice = UserError("the disk is read-only; check it, or fit a new card")
        return StorageAlarm(advice, "read_only")
    if is_short_of_space(folder):
        effect = "full, so nothing is stored" if problem else "nearly full"
        advice = UserError(f"the disk is {effect}; delete files, or fit a larger card")
        return StorageAlarm(advice, "full" if problem else "nearly_full")
    if restoration and not problem:
        return restoration
    return StorageAlarm(problem)
