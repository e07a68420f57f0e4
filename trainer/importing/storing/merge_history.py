"""Merges the site's own measurements into `history.csv`, and on request into the database."""

import numpy as np

from edge.clock import DAY_S
from edge.errors import UserError
from edge.hourly.history import QUANTITIES, History
from edge.hourly.history_csv import LONGEST_YEARS, history_csv_text, read_history_csv
from edge.site.settings import Site
from edge.store.reader import read_history
from trainer.importing.storing.changes import Changes, count_differing


def merge_history(site: Site, new: History, overwrite: bool, changes: Changes) -> None:
    columns = {name: values for name, values in new.columns.items() if name in QUANTITIES}
    new = History(new.start_s, new.hours, columns)
    _merge_file(site, new, changes)
    _merge_database(site, new, overwrite, changes)


def logged_under(site: Site, hours: History) -> History:
    """The controller's own values, wherever `hours` holds one too."""
    logged = read_history(site, hours.start_s, hours.end_s).window(hours.start_s, hours.end_s)
    return _where_known(logged, hours)


def _merge_file(site: Site, new: History, changes: Changes) -> None:
    path = site.history_path
    old = read_history_csv(path, site) if path.exists() else History()
    length_s = max(old.end_s, new.end_s) - min(old.start_s, new.start_s)
    if old.hours and length_s > LONGEST_YEARS * 365 * DAY_S:
        raise UserError(f"the history would span over {LONGEST_YEARS} years; check the years")
    if replaced := count_differing(new, old):
        changes.replaced += replaced
        changes.notes.append(f"{replaced:,} values of history.csv get new ones")
    merged_text, old_text = history_csv_text(old.overlaid(new), site), history_csv_text(old, site)
    changes.put(path, merged_text.encode(), old_text.encode())


def _merge_database(site: Site, new: History, overwrite: bool, changes: Changes) -> None:
    logged = logged_under(site, new)
    clashes = count_differing(new, logged)
    if clashes and overwrite:
        changes.database = _where_known(new, logged)
        changes.replaced += clashes
        changes.notes.append(f"{clashes:,} of the controller's own values are replaced")
    elif clashes:
        changes.notes.append(
            f"{clashes:,} values differ from the controller's own, which stand; "
            "--overwrite replaces them"
        )


def _where_known(history: History, mask: History) -> History:
    """Both cover the same hours."""
    columns = {
        name: np.where(np.isnan(values), np.nan, history.column(name))
        for name, values in mask.columns.items()
    }
    return History(history.start_s, history.hours, columns)
