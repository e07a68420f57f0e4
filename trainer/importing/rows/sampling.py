"""How a logger has sampled: at what step, and whether a column counts up."""

import numpy as np

from edge.arrays import FloatArray
from edge.clock import HOUR_S


def usual_step_s(times_s: FloatArray) -> float:
    return float(np.quantile(np.diff(times_s), 0.5, method="lower")) if len(times_s) > 1 else HOUR_S


def looks_like_counter(values: FloatArray) -> bool | None:
    """None if the data cannot tell, as for one morning."""
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if not rises:
        return False
    # A counter falls only when it is reset, and then far.
    slips = int(((steps < 0) & (known[1:] > known[:-1] / 2)).sum())
    if rises < 4 * falls or slips > 2 + rises / 20:
        return False
    starts_high = known[0] > 10 * steps.max()
    pauses = (steps[np.argmax(steps > 0) :] == 0).sum()  # after its first rise
    if falls or starts_high or pauses > 3:
        return True
    return None
