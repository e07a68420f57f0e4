"""The check against a plant that was modelled apart from it."""

from dataclasses import replace

import pytest

from edge.balance.finding import Cause, Finding
from edge.balance.watch import BalanceWatch, check_reading
from edge.site.settings import Battery
from edge.store.records import Quality
from firmware_bridge.quantities import Reading
from tests.support.powerhouse import METERS, Powerhouse, powerhouse_site

HOUR, DAY = 3600, 86400
FACTORS = {Cause.SIGN: -1, Cause.TEN_HIGH: 10, Cause.TEN_LOW: 0.1}
POWERS = [(device, quantities[0]) for device, quantities in METERS.items()]


def findings(watch, polls, change=lambda device, values: {device: values}):
    """All that the watch said meanwhile."""
    said = set()
    for time_s, name, true in polls:
        for device, values in change(name, true).items():
            refused = Reading(values, {"power_kw": 24}).implausible
            graded = {q: (v, Quality.OUT_OF_RANGE * (q in refused)) for q, v in values.items()}
            watch.add(time_s, device, graded)
        said.add(watch.verdict.finding)
    return said - {None}


def scaled(wrong, quantity, factor):
    return lambda device, values: {
        device: {
            q: v * (factor if (device, q) == (wrong, quantity) else 1) for q, v in values.items()
        }
    }


def without(*left_out):
    return lambda device, values: {device: {q: v for q, v in values.items() if q not in left_out}}


@pytest.fixture
def watch(tmp_path):
    return BalanceWatch(powerhouse_site(tmp_path))


@pytest.mark.parametrize("sound_h", [0, 5])
@pytest.mark.parametrize("cause", FACTORS)
@pytest.mark.parametrize(("device", "quantity"), POWERS)
def test_a_wrong_sign_or_scale_is_named_within_an_hour(watch, device, quantity, cause, sound_h):
    plant = Powerhouse(seed=sound_h + len(device), soc_pct=55)
    assert not findings(watch, plant.polls((10 - sound_h) * HOUR, 10 * HOUR))
    if device == "genset":
        plant.is_running, plant.soc_pct = True, min(plant.soc_pct, 35)
    findings(watch, plant.polls(10 * HOUR, 11 * HOUR), scaled(device, quantity, FACTORS[cause]))
    assert watch.verdict.finding == Finding(cause, device, (quantity,))


@pytest.mark.parametrize("cause", [Cause.TEN_HIGH, Cause.TEN_LOW])
def test_a_charge_that_is_off_by_ten(watch, cause):
    polls = Powerhouse(1).polls(11 * HOUR, 12 * HOUR)
    findings(watch, polls, scaled("shunt", "soc_pct", FACTORS[cause]))
    assert watch.verdict.finding == Finding(cause, "shunt", ("soc_pct",))


@pytest.mark.parametrize(
    ("days", "step_pct", "left_out"),
    [
        (10, 1, ()),  # two rounds of the plant's bright and dull days
        (3, 10, ()),
        (3, 5, ("generator_kw",)),
        (3, 0.1, ("battery_kw",)),
        (3, 1, ("load_kw",)),
    ],
)
def test_a_sound_plant_raises_nothing(watch, days, step_pct, left_out):
    plant = Powerhouse(seed=days, step_pct=step_pct)
    assert not findings(watch, plant.polls(0, days * DAY, step_s=20), without(*left_out))
    assert watch.verdict.state == ("unchecked" if "battery_kw" in left_out else "sound")


def test_a_second_meter_on_the_same_load_is_counted_twice(watch):
    def change(device, values):
        if device != "inverter":
            return {device: values}
        return {"inverter": values | {"soc_pct": 100}, "meter": values}

    findings(watch, Powerhouse(2).polls(19 * HOUR, 20 * HOUR), change)
    assert watch.verdict.finding == Finding(Cause.TWICE, "meter", ("load_kw",))


def test_an_array_that_no_device_reads_is_a_missing_source(watch):
    polls = Powerhouse(3).polls(10 * HOUR, 11 * HOUR)
    findings(watch, polls, lambda device, values: {} if device == "west" else {device: values})
    assert watch.verdict.finding == Finding(Cause.MISSING_SOURCE)


def test_a_silent_device_is_no_missing_source(watch):
    def change(device, values):
        return {device: dict.fromkeys(values) if device == "west" else values}

    assert not findings(watch, Powerhouse(3).polls(10 * HOUR, 12 * HOUR), change)


def test_too_little_sun_is_not_taken_for_an_unmetered_generator(watch):
    def change(device, values):
        if device in ("west", "genset"):
            return {}
        return scaled("east", "power_kw", 0.1 / 0.6)(device, values)

    findings(watch, Powerhouse(4).polls(7 * HOUR, 8 * HOUR, step_s=2), change)
    assert watch.verdict.finding == Finding(Cause.TEN_LOW, "east", ("power_kw",))


def test_the_charge_alone_shows_a_system_whose_every_power_is_ten_times_too_high(tmp_path):
    watch = BalanceWatch(replace(powerhouse_site(tmp_path), capacity_kw=100))
    house, polls = Powerhouse(5), []
    for time_s in range(19 * HOUR, 20 * HOUR, 60):
        flows = house.step(time_s, 60)
        powers = {q: 10 * flows[device][q] for device, q in POWERS[2:4]}
        polls.append((time_s, "gx", powers | {"power_kw": 0, "generator_kw": 0}))
        polls.append((time_s, "shunt", {"soc_pct": round(house.soc_pct)}))
    findings(watch, polls)
    assert watch.verdict.finding == Finding(Cause.TEN_HIGH, "gx", ("load_kw", "battery_kw"))


def test_a_wrong_capacity_is_not_blamed_on_a_meter(tmp_path):
    watch = BalanceWatch(replace(powerhouse_site(tmp_path), battery=Battery(160, 10)))
    findings(watch, Powerhouse(6).polls(9 * HOUR, 12 * HOUR))
    assert watch.verdict.finding == Finding(Cause.CHARGE, "shunt", ("soc_pct",))


def test_a_spare_view_of_the_generator_is_held_against_its_controller(watch):
    def change(device, values):
        return {device: values | ({"generator_kw": 0.65} if device == "inverter" else {})}

    findings(watch, Powerhouse(7, soc_pct=20).polls(0, HOUR), change)
    assert watch.verdict.finding == Finding(Cause.TEN_LOW, "inverter", ("generator_kw",))


def test_a_finding_lasts_the_night_and_goes_when_the_fault_is_mended(watch):
    plant, fault = Powerhouse(8), Finding(Cause.SIGN, "east", ("power_kw",))
    polls = plant.polls(10 * HOUR, DAY + 9 * HOUR)
    assert findings(watch, polls, scaled("east", "power_kw", -1)) == {fault}
    assert watch.verdict.finding == fault
    findings(watch, plant.polls(DAY + 9 * HOUR, DAY + 10.5 * HOUR))
    assert watch.verdict.state == "sound"


@pytest.mark.parametrize(
    ("power_kw", "cause"), [(8, None), (-8, Cause.SIGN), (-800, None), (80, Cause.TEN_HIGH)]
)
def test_one_reading_of_an_inverter_on_a_grid(tmp_path, power_kw, cause):
    site = replace(powerhouse_site(tmp_path), battery=None, generators=())
    finding = check_reading(site, {"east": {"power_kw": power_kw}, "m": {"load_kw": 1}}).finding
    assert (finding and finding.cause) == cause
