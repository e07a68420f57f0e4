"""The last day's weather as it was measured or kriged, for the published recurrent networks."""

from edge.arrays import FloatArray
from edge.forecast.features.timeline import Timeline

VARIABLES = (
    "temp_c",
    "rain_mm",
    "wind_deg",
    "wind_ms",
    "humidity_pct",
    "ghi_wm2",
    "sunshine_h",
    "cloud_pct",
)
# As published.
HOURS = 24


def recent_features(timeline: Timeline) -> dict[str, FloatArray]:
    """Feature name to a day of values for each issue; NaN where missing."""
    return {name: timeline.past(timeline.history.column(name), HOURS) for name in VARIABLES}
