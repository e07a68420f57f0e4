"""A site's history from everywhere that it is kept."""

from functools import lru_cache

from edge.files import identity
from edge.hourly.history import History
from edge.hourly.history_csv import read_history_csv
from edge.site.settings import Site
from edge.store.reader import read_history


def load_history(site: Site, since_s: int | None = None, until_s: int | None = None) -> History:
    """`history.csv` overlaid by the database: the hours from `since_s` that ended by `until_s`."""
    from_file, _ = _parsed(site, identity(site.history_path))
    return from_file.clipped(since_s, until_s).overlaid(read_history(site, since_s, until_s))


def history_warnings(site: Site) -> tuple[str, ...]:
    """What was left out of `history.csv`."""
    _, warnings = _parsed(site, identity(site.history_path))
    return warnings


@lru_cache(maxsize=2)
def _parsed(site: Site, _file_identity: object) -> tuple[History, tuple[str, ...]]:
    """Parsed again only when the file changes. Callers must copy the result."""
    if not site.history_path.exists():
        return History(), ()
    warnings: list[str] = []
    return read_history_csv(site.history_path, site, warnings), tuple(warnings)
