"""Says what was understood of a file."""

import numpy as np

from edge.clock import HOUR_S
from edge.hourly.history import History
from edge.site.settings import Site
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings

MOST_STATIONS_SHOWN = 5


def description_lines(site: Site, found: Findings) -> list[str]:
    lines = list(found.facts)
    for station, history in list(found.hours.items())[:MOST_STATIONS_SHOWN]:
        lines += _describe_hours(site, station, history)
    if len(found.hours) > MOST_STATIONS_SHOWN:
        lines.append(f"… and {len(found.hours) - MOST_STATIONS_SHOWN} more stations")
    if found.runs is not None:
        issued_s, times_s = (found.runs.index.get_level_values(level) for level in (0, 1))
        lines.append(
            f"Runs: {issued_s.nunique()}, for {site.iso(times_s.min())} to "
            f"{site.iso(times_s.max())}"
        )
    if found.positions:
        lines.append(f"Positions of {len(found.positions)} stations")
    for reason, count in found.left_out.items():
        example = f", like {quoted(found.examples[reason])}" if found.examples[reason] else ""
        lines.append(f"Left out: {count:,} {reason}{example}")
    return [f"{found.label}: {found.kind}", *(f"  {line}" for line in lines)]


def _describe_hours(site: Site, station: str, history: History) -> list[str]:
    title = f"Station {quoted(station)}: " if station else ""
    counts = (f"{name} {np.isfinite(values).sum():,}" for name, values in history.columns.items())
    return [
        f"{title}{site.iso(history.start_s)} to {site.iso(history.end_s)}; {_gaps(site, history)}",
        f"Hours: {', '.join(counts)}",
    ]


def _gaps(site: Site, history: History) -> str:
    known = np.flatnonzero(history.has_any_value())
    gaps_h = np.diff(known) - 1
    if not gaps_h.any():
        return "no gaps"
    longest_s = history.start_s + HOUR_S * (known[gaps_h.argmax()] + 1)
    return f"gaps: {(gaps_h > 0).sum()}, the longest {gaps_h.max()} h from {site.iso(longest_s)}"
