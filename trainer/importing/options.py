"""What the user has said of the files, by flags."""

from dataclasses import dataclass, field

# Where in its interval a row's time stamp lies, as a share of the interval.
STAMP_AT = {"start": 0.0, "middle": 0.5, "end": 1.0}
# The stamp of a state that holds until the next row, as in sample-and-hold.
HELD = "held"
MARKS = {"point": ".", "comma": ","}
# Two readings that differ by less than this share need no flag to tell them apart.
SAME_WITHIN = 0.03


@dataclass(frozen=True)
class Options:
    columns: dict[str, str] = field(default_factory=dict)
    """Header, as `plain` gives it, to `quantity[:unit]`."""
    stamp: str | None = None
    timezone: str | None = None
    dates: str | None = None
    decimal: str | None = None
    issued_s: int | None = None
    destination: str | None = None
    """From `--as`: history, neighbours or weather."""
    source: str | None = None
    station: str | None = None
