"""The generators as the settings once had them, by which a tap or a meter outlives its name."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from edge.account.entries import Entry, Kind, Listed, Roster
from edge.site.renaming import renamed_generators
from edge.site.settings import Site


def roster_of(site: Site) -> Roster:
    return tuple(Listed(each.name, each.rated_kw, each.meter or "") for each in site.generators)


def last_roster(lines: Sequence[Entry]) -> Roster:
    return next((line.roster for line in reversed(lines) if line.kind == Kind.ROSTER), ())


def under_present_names(site: Site, lines: Iterable[Entry]) -> list[Entry]:
    """The lines, which are in the order written, with each generator named as it is now."""
    renamed: list[Entry] = []
    roster: Roster = ()
    for line in (*lines, Entry("", Kind.ROSTER, 0, roster=roster_of(site))):
        if line.kind == Kind.ROSTER:
            if new_names := renamed_generators(_ratings_kw(roster), _ratings_kw(line.roster)):
                renamed = [_with_names(earlier, new_names) for earlier in renamed]
            roster = line.roster
        renamed.append(line)
    return renamed[:-1]


def former_sites(site: Site, rosters: Sequence[Roster]) -> list[tuple[frozenset[str], Site]]:
    """Meters that the settings no longer have, and the site as it was with them. Latest first."""
    devices = {device.name for device in site.devices}
    found: dict[Site, frozenset[str]] = {}
    for roster in reversed(rosters):
        gone = {each.name: each.meter for each in roster if each.meter not in ("", *devices)}
        generators = (replace(g, meter=gone.get(g.name, g.meter)) for g in site.generators)
        found[replace(site, generators=tuple(generators))] = frozenset(gone.values())
    return [(meters, former) for former, meters in found.items() if former != site]


def _ratings_kw(roster: Roster) -> dict[str, float]:
    return {each.name: each.rated_kw for each in roster}


def _with_names(line: Entry, new_names: dict[str, str]) -> Entry:
    roster = tuple(each._replace(name=new_names.get(each.name, each.name)) for each in line.roster)
    return replace(line, generator=new_names.get(line.generator, line.generator), roster=roster)
