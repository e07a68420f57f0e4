"""Decides where in the site each file's findings belong."""

from collections.abc import Sequence

from edge.errors import UserError
from edge.hourly.history import History
from edge.outside.stations import Position
from edge.site.settings import Site
from edge.text.user_text import quoted
from trainer.importing.file_findings import Findings
from trainer.importing.storing.changes import Changes
from trainer.importing.storing.merge_forecasts import merge_forecasts
from trainer.importing.storing.merge_history import merge_history
from trainer.importing.storing.merge_modelled import merge_modelled
from trainer.importing.storing.merge_neighbours import listed_positions, merge_neighbours

OPEN_METEO_WARNING = (
    "Open-Meteo's weather is modelled, but in history.csv it counts as measured; to keep it apart, "
    "import over 17 days of it without --as, in a file that holds nothing else"
)


def planned_changes(site: Site, results: Sequence[Findings], overwrite: bool) -> Changes:
    """Nothing is stored yet."""
    changes = Changes()
    measured = [found for found in results if found.modelled is None]
    _merge_measured(site, measured, overwrite, changes)
    merge_forecasts(site, results, changes)
    merge_modelled(site, results, changes)
    return changes


def _merge_measured(
    site: Site, results: Sequence[Findings], overwrite: bool, changes: Changes
) -> None:
    new_positions = {
        name: position for found in results for name, position in found.positions.items()
    }
    positions = listed_positions(site) | new_positions
    own, neighbours = History(), list[tuple[str, History]]()
    for found in results:
        if found.hours and _is_neighbours(found, positions):
            neighbours += found.hours.items()
        elif found.hours:
            own = own.overlaid(*found.hours.values())
            if found.kind.startswith("Open-Meteo"):
                changes.warnings.append(f"{found.label}: {OPEN_METEO_WARNING}")
    if own.hours:
        merge_history(site, own, overwrite, changes)
    if neighbours or new_positions:
        merge_neighbours(site, positions, neighbours, changes)


def _is_neighbours(found: Findings, positions: dict[str, Position]) -> bool:
    names, wanted = list(found.hours), found.options.destination
    has_power = any("power_kw" in history.columns for history in found.hours.values())
    if len(names) > 1 and (wanted == "history" or has_power):
        raise UserError(f"{found.label} holds {quoted(names)}; choose this site's with --station")
    is_near = len(names) == 1 and (has_power or names[0] not in positions)
    if wanted == "history" or (is_near and not wanted):
        return False
    if unknown := [name for name in names if name not in positions]:
        raise UserError(
            f"{found.label}: the position of station {quoted(unknown[0])} is not known; import "
            "the station table with it (station, latitude, longitude), or choose one with --station"
        )
    return True
