"""For methods of release 0.1."""

from edge.hourly.forecast import HORIZON_H

__all__ = ["HORIZON_H"]
