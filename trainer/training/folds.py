"""Validation that keeps neighbouring hours, which share their weather, on one side."""

import numpy as np

from edge.arrays import BoolArray, IntArray
from edge.clock import DAY_S, HOUR_S
from edge.hourly.forecast import HORIZON_H

# Round figures, by judgement.
FOLDS = 4
LONGEST_BLOCK_S = 28 * DAY_S
HORIZON_S = HORIZON_H * HOUR_S


def blocked_folds(
    issues_s: IntArray, among: BoolArray | None = None
) -> list[tuple[BoolArray, BoolArray]]:
    """Pairs of (issues to learn from, issues to judge on). Each issue is judged once.

    With `among`, only those issues take part.
    """
    among = np.ones(len(issues_s), dtype=bool) if among is None else among
    count = int(among.sum())
    blocks = FOLDS * max(1, int(np.ceil(count * HOUR_S / LONGEST_BLOCK_S / FOLDS)))
    fold_of_issue = np.full(len(issues_s), -1)
    fold_of_issue[among] = np.arange(count) * blocks // count % FOLDS
    judged_sets = [fold_of_issue == fold for fold in range(FOLDS)]
    return [(among & apart_from(issues_s, judged), judged) for judged in judged_sets]


def final_split(issues_s: IntArray, judged_share: float) -> tuple[BoolArray, BoolArray]:
    """The same pair for one split in time order."""
    judged = np.arange(len(issues_s)) >= (1 - judged_share) * len(issues_s)
    return apart_from(issues_s, judged), judged


def apart_from(issues_s: IntArray, judged: BoolArray) -> BoolArray:
    """The issues that forecast none of the hours that the judged ones do."""
    judged_s = issues_s[judged]
    before = np.searchsorted(judged_s, issues_s - HORIZON_S, side="right")
    return np.asarray(before == np.searchsorted(judged_s, issues_s + HORIZON_S, side="left"))
