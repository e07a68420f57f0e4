"""Generators and devices are renamed or removed, and what they logged still counts."""

import pytest

from edge.account.hours import generator_hours
from edge.account.logbook import enter_run, tapped_runs
from edge.site.last_good import keep_as_last_good
from edge.store.reader import read_history
from edge.store.records import Quality
from tests.support.account import GENERATOR, at, diesel_site
from tests.support.rig import HandClock, Rig

DEVICE = '\n[[device]]\nname = "{}"\nprofile = "line"\naddress = "/dev/tty{}"\n'


def generators(**rated_kw):
    return "".join(GENERATOR.format(*each) for each in rated_kw.items())


def run(folder, plant, since_h, minutes=0, **devices):
    """The recorder under these settings. Each device gives its values every minute."""
    site = diesel_site(folder, plant)
    rig = Rig(folder, HandClock(at(0, since_h)), site)
    with rig.recorder.running():
        keep_as_last_good(folder, (folder / "site.toml").read_text())
        for _ in range(minutes):
            for device, values in devices.items():
                graded = {name: (value, Quality.GOOD) for name, value in values.items()}
                rig.recorder.add_reading(device, graded)
            rig.clock.passed_s += 60
    return site


def litres(site, hours):
    by_generator = generator_hours(site, at(0), at(0, hours)).fuel_l(1).sum(axis=0).round(2)
    return {each.name: used_l for each, used_l in zip(site.generators, by_generator, strict=True)}


@pytest.mark.parametrize(
    ("versions", "litres_then"),
    [
        ([{"C": 40, "B": 100}], {"C": 18, "B": 19.5}),
        ([{"B": 100, "C": 40}], {"C": 18, "B": 19.5}),  # as a stick's merge orders them
        ([{"D": 100, "C": 40}], {"C": 18, "D": 19.5}),
        ([{"C": 40, "B": 100}, {"A": 40, "B": 100}], {"A": 18, "B": 19.5}),
        ([{"C": 40, "B": 100}, {"C": 40, "B": 100, "A": 9}], {"C": 18, "B": 19.5, "A": 0}),
        ([{"C": 80, "B": 100}], {"C": 32, "B": 19.5}),
        ([{"D": 100}], {"D": 19.5}),
    ],
)
def test_taps_follow_a_renamed_generator(tmp_path, versions, litres_then):
    site = run(tmp_path, generators(A=40, B=100), 0)
    for name, is_running, hour in (("A", True, 0), ("A", False, 2), ("B", True, 2)):
        enter_run(site, name, is_running, at(0, hour))
    assert litres(site, 3) == {"A": 18, "B": 19.5}
    for version in versions[:-1]:
        run(tmp_path, generators(**version), 3)
    # First as at the workstation, where no daemon has seen the change.
    assert litres(diesel_site(tmp_path, generators(**versions[-1])), 3) == litres_then
    site = run(tmp_path, generators(**versions[-1]), 3)
    assert litres(site, 3) == litres_then
    assert list(tapped_runs(site, at(0, 3)).values()) == [at(0, 2)]


def metered_plant(meter):
    own = f'meter = "{meter}"\n' if meter else ""
    devices = DEVICE.format("i", 0) + (DEVICE.format(meter, 1) if meter else "")
    return generators(A=40) + generators(B=100) + own + devices


@pytest.mark.parametrize("meter", ["n", None])
def test_a_meter_that_is_renamed_or_removed_keeps_its_past(tmp_path, meter):
    flows = {"power_kw": 0, "load_kw": 50, "battery_kw": 10}
    site = run(tmp_path, metered_plant("m"), 0, 120, m={"generator_kw": 32}, i=flows)
    assert litres(site, 2) == {"A": 18, "B": 20}
    assert litres(run(tmp_path, metered_plant(meter), 2), 2) == {"A": 18, "B": 20}


def test_a_device_renamed_within_an_hour_leaves_the_hour_whole(tmp_path):
    values, other = {"power_kw": 3, "generator_kw": 32}, {"power_kw": 4}
    run(tmp_path, metered_plant("m"), 0, 32, m=values, i=other)
    site = run(tmp_path, metered_plant("n"), 32 / 60, 28, n=values, i=other)
    assert read_history(site).column("power_kw").tolist() == [7]
    assert litres(site, 1)["B"] == 10


def test_a_device_removed_within_an_hour_counts_until_then(tmp_path):
    run(tmp_path, metered_plant("m"), 0, 30, m={"power_kw": 3}, i={"power_kw": 4})
    site = run(tmp_path, metered_plant(None), 0.5, 30, i={"power_kw": 4})
    assert read_history(site).column("power_kw").tolist() == [5.5]
