"""Tells a new name from a new thing, given two versions of the settings."""

from collections.abc import Mapping

from edge.site.settings import Site

NewNames = dict[str, str]
"""By the old name."""


def renamed_devices(before: Site, after: Site) -> NewNames:
    """A device is known by where it answers."""
    earlier, later = (
        {device.name: (device.profile, device.address, device.unit) for device in site.devices}
        for site in (before, after)
    )
    return _renamed_alike(earlier, later)


def renamed_generators(before_kw: Mapping[str, float], after_kw: Mapping[str, float]) -> NewNames:
    """A generator is known by its rating. Failing that, one that comes succeeds one that goes."""
    alike = _renamed_alike(before_kw, after_kw)
    gone = [name for name in before_kw if name not in after_kw and name not in alike]
    come = [name for name in after_kw if name not in before_kw and name not in alike.values()]
    return alike | dict(zip(gone, come, strict=False))


def _renamed_alike(before: Mapping[str, object], after: Mapping[str, object]) -> NewNames:
    """Pairs each name that has gone with the first new one that has the same value."""
    come = [name for name in after if name not in before]
    new_names: NewNames = {}
    for old in before:
        alike = [name for name in come if after[name] == before[old]]
        if alike and old not in after:
            new_names[old] = alike[0]
            come.remove(alike[0])
    return new_names
