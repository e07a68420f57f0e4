"""The upper limit of every forecast."""

import numpy as np

from edge.arrays import FloatArray


def ceiling(clear: FloatArray) -> FloatArray:
    """The most a plant can give. Cloud edges and cold lift an hour above its clear-sky value."""
    return np.where(clear > 0, np.minimum(1.3 * clear + 0.03, 1), 0)
