"""The load that the set-up offers for a site where nobody knows it."""

import math

# An array gives about this share of its capacity over a year, and is sized for its load.
USUAL_LOAD_SHARE = 0.15


def guessed_load_kw(capacity_kw: float) -> float:
    """To two digits."""
    load_kw = USUAL_LOAD_SHARE * capacity_kw
    return round(load_kw, 1 - math.floor(math.log10(load_kw)))
