"""Where methods written for release 0.1 find the horizon."""

from edge.hourly.forecast import HORIZON_H

__all__ = ["HORIZON_H"]
