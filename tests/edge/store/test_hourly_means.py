import pytest

from edge.store.hours.hourly_means import form_hour
from edge.store.records import Quality, Sample
from tests.support.store import polls


def hour(*parts):
    return form_hour(0, [sample for part in parts for sample in part])


def test_inverters_add_up_and_sensors_are_averaged():
    formed = hour(
        polls("a", 0, 60, power_kw=3, temp_c=10), polls("b", 4, 59, power_kw=4, temp_c=12)
    )
    assert (formed.values, formed.quality) == ({"power_kw": 7, "temp_c": 11}, {})


def test_a_silent_inverter_makes_power_unknown_but_a_silent_sensor_is_left_out():
    formed = hour(
        polls("a", 0, 60, power_kw=3, temp_c=10), polls("b", 0, 60, power_kw=None, temp_c=None)
    )
    assert formed.values == {"power_kw": None, "temp_c": 10}


def test_a_battery_or_generator_that_two_devices_report_counts_once():
    formed = hour(
        polls("shunt", 0, 60, battery_kw=-4.2),
        polls("inverter", 0, 60, battery_kw=-3.8, generator_kw=6.8, load_kw=10),
        polls("meter", 0, 60, generator_kw=7),
    )
    assert formed.values == {"battery_kw": -4.2, "generator_kw": 7, "load_kw": 10}


def test_a_short_silence_does_not_lower_the_sum():
    formed = hour(polls("a", 0, 60, power_kw=3), polls("b", 600, 50, power_kw=4))
    assert formed.values == {"power_kw": 7}


@pytest.mark.parametrize(("minutes", "known"), [(40, False), (45, True)])
def test_a_thin_hour_is_missing(minutes, known):
    formed = hour(polls("a", 0, minutes, power_kw=3, rain_mm=0.1, wind_deg=90))
    assert [value is not None for value in formed.values.values()] == [known] * 3


def test_quick_polls_weigh_no_more_than_slow_ones():
    formed = hour(polls("a", 0, 30, 5, power_kw=10), polls("a", 1800, 30, 60, power_kw=20))
    assert formed.values == {"power_kw": 15}


def test_wind_is_a_vector_weighted_by_speed():
    around_north = hour(polls("a", 0, 30, wind_deg=350), polls("a", 1800, 30, wind_deg=10))
    gusty = hour(
        polls("a", 0, 30, wind_deg=90, wind_ms=3), polls("a", 1800, 30, wind_deg=0, wind_ms=4)
    )
    assert around_north.values["wind_deg"] == 0
    assert gusty.values == pytest.approx({"wind_deg": 36.869898, "wind_ms": 3.5})
    assert hour(polls("a", 0, 60, wind_deg=90, wind_ms=0)).values["wind_deg"] is None


def test_rain_is_summed_over_time_but_not_over_gauges():
    formed = hour(polls("a", 0, 60, rain_mm=0.01), polls("b", 0, 60, 20, rain_mm=0.02))
    assert formed.values == {"rain_mm": 3.6}


def test_a_value_out_of_range_is_left_out_and_flagged():
    spike = Sample(5, "a", "temp_c", 850, Quality.OUT_OF_RANGE)
    formed = hour(polls("a", 0, 60, temp_c=10), [spike])
    assert (formed.values, formed.quality) == ({"temp_c": 10}, {"temp_c": Quality.OUT_OF_RANGE})
