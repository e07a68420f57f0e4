"""All that a forecast may draw on."""

from dataclasses import dataclass, replace

from edge.clock import DAY_S
from edge.errors import UserError
from edge.files import identity
from edge.forecast.shipped.plant_estimate import MEMORY_DAYS
from edge.hourly.history import History
from edge.outside.outlook import Outlook, load_outlooks, outlook_path
from edge.outside.runs import Runs
from edge.outside.stations import Station, load_stations, network_files
from edge.outside.weather_files import load_source, source_files
from edge.site.settings import Site
from edge.store.history_loader import history_warnings, load_history

# Nothing looks further back, so a forecast costs the same in a site's tenth year. It draws on the
# forecasts of the RECALIBRATION_DAYS before it, each of those on the TIMELINE_DAYS before that, and
# each of their hours on what the shipped model remembers of the array.
RECALIBRATION_DAYS, TIMELINE_DAYS = 24, 70
LOOKBACK_S = (RECALIBRATION_DAYS + 1 + TIMELINE_DAYS + MEMORY_DAYS) * DAY_S


@dataclass(frozen=True)
class Inputs:
    history: History
    outlooks: tuple[Outlook, ...] = ()
    weather: tuple[Runs, ...] = ()
    stations: tuple[Station, ...] = ()
    problems: tuple[str, ...] = ()
    """Why an optional file was left out."""
    warnings: tuple[str, ...] = ()
    """The bad rows and cells of the files that were read."""

    def until(self, time_s: int) -> "Inputs":
        """What was known before `time_s`."""
        return replace(
            self,
            history=self.history.clipped(until_s=time_s),
            outlooks=tuple(outlook for outlook in self.outlooks if outlook.issued_s < time_s),
            weather=tuple(runs.before(time_s) for runs in self.weather),
            stations=tuple(station.clipped(None, time_s) for station in self.stations),
        )


def load_inputs(site: Site, at_s: float) -> Inputs:
    """What one forecast at `at_s` needs. A bad optional file costs only itself."""
    issued_s = site.hour_start_s(at_s)
    return _load(site, issued_s - LOOKBACK_S, issued_s)


def load_archive(site: Site) -> Inputs:
    """All that the site holds, for training and backtests, where a bad file is an error."""
    inputs = _load(site, None, None)
    if inputs.problems:
        raise UserError(inputs.problems[0])
    return inputs


def outside_identity(site: Site) -> object:
    """Changes when an outlook, a weather file or a neighbour's file does."""
    weather = (path for paths in source_files(site).values() for path in paths)
    return identity(outlook_path(site), *network_files(site.folder / "neighbors"), *weather)


def _load(site: Site, since_s: int | None, until_s: int | None) -> Inputs:
    inputs = Inputs(load_history(site, since_s, until_s))
    weather, problems, warnings = list[Runs](), list[str](), list(history_warnings(site))
    for name, paths in source_files(site).items():
        source = load_source(site, name, paths, since_s)
        if source.runs:
            weather.append(source.runs)
        problems += source.problems
        warnings += source.warnings
    try:
        inputs = replace(inputs, outlooks=load_outlooks(site, warnings))
    except UserError as error:
        problems.append(str(error))
    try:
        inputs = replace(inputs, stations=load_stations(site, since_s, until_s, warnings))
    except UserError as error:
        problems.append(str(error))
    return replace(
        inputs, weather=tuple(weather), problems=tuple(problems), warnings=tuple(warnings)
    )
