"""What is known in advance of each forecast hour."""

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.features.timeline import Timeline
from edge.forecast.spread import DIM_SHARE, index_scale
from edge.hourly.forecast import HORIZON_H, LEAD_H

# `DIM_SHARE` is here for methods of release 0.1.
__all__ = ["DIM_SHARE", "same_hour_index", "target_features"]


def target_features(timeline: Timeline) -> dict[str, FloatArray]:
    """Feature name to one value for each issue and lead."""
    clear, usual = timeline.ahead(timeline.clear), timeline.ahead(timeline.usual)
    return {
        "lead_h": np.broadcast_to(LEAD_H, clear.shape),
        "clear": clear,
        "usual": usual,
        "usual_index": usual / index_scale(clear),
        "sun_east": timeline.ahead(timeline.sky.east.mean(axis=-1)),
        "same_hour": same_hour_index(timeline),
    }


def same_hour_index(timeline: Timeline, days: int = 14) -> FloatArray:
    """By issue and lead, how that hour of day has lately differed from the rest of the day, as
    under new shade or morning fog."""
    # By issue, day and hour; then added up over the days.
    excess = timeline.past(timeline.share - timeline.usual, 24 * days).reshape(-1, days, 24)
    clear = timeline.past(timeline.clear, 24 * days).reshape(excess.shape)
    light = np.where(np.isnan(excess), 0, clear).sum(axis=1)
    excess = np.nansum(excess, axis=1)
    overall = excess.sum(axis=1, keepdims=True) / (light.sum(axis=1, keepdims=True) + DIM_SHARE)
    by_hour = (excess - overall * light) / (light + DIM_SHARE * days)
    return np.tile(by_hour, HORIZON_H // 24)
