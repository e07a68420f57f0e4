"""The upper limits of forecasts and of measurements."""

import numpy as np

from edge.arrays import FloatArray

# No measurement or estimate is believed above this share of capacity, which may be stated too low.
# A round figure, by judgement. The shipped model was trained with it.
MOST_SHARE = 1.5


def ceiling(clear: FloatArray) -> FloatArray:
    """The most a plant can give. Cloud edges and cold lift an hour above its clear-sky value."""
    return np.where(clear > 0, np.minimum(1.3 * clear + 0.03, 1), 0)
