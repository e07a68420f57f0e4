"""A forecast's numbers in a few hundred bytes, without loss."""

import zlib

import numpy as np

from edge.arrays import FloatArray
from edge.hourly.forecast import COLUMNS, HORIZON_H

MOST_DECIMALS = 12
WORD = np.dtype("<i8")


def pack_power(power_kw: FloatArray) -> tuple[int, bytes]:
    """The decimals that the values need, and the values as whole numbers of that step."""
    exact = (n for n in range(MOST_DECIMALS) if np.array_equal(power_kw.round(n), power_kw))
    decimals = next(exact, MOST_DECIMALS)
    steps = np.rint(power_kw * 10.0**decimals).astype(WORD).ravel()
    # Grouped by significance, the high bytes make long runs of zeros.
    planes = steps.view(np.uint8).reshape(-1, WORD.itemsize).T
    return decimals, zlib.compress(planes.tobytes(), 9)


def unpack_power(decimals: int, packed: bytes) -> FloatArray:
    planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(WORD.itemsize, -1)
    steps = np.frombuffer(planes.T.tobytes(), WORD).reshape(HORIZON_H, len(COLUMNS))
    return steps.astype(np.float64) / 10.0**decimals
