"""How sources of outside weather join the local forecast, on numbers that can be done by hand."""

import numpy as np
import pytest

from edge.forecast.outside_weather.combination import combined
from edge.forecast.outside_weather.source import LocalForecast, SourceForecast, last_used
from edge.forecast.spread import CLASSES, Spread
from edge.hourly.forecast import Used

AT_NIGHT, BY_DAY = np.zeros((1, 1)), np.ones((1, 1))
FIRST_DAY = np.arange(48)[None] < 24


def hours(value):
    return np.full((1, 48), value)


def local_forecast():
    """An index of 0.7 where 0.6 is usual. The spread is ±0.1 up to lead 6, and then ±0.3."""
    expected = np.tile([0.01, 1.0], (CLASSES, 1))
    width = np.where(np.arange(CLASSES) < 8, 0.1, 0.3)[:, None, None]
    spread = Spread(expected, expected[..., None] + width * [-1, 0, 1])
    quantiles = np.tile([0.1, 0.37, 0.45], (1, 48, 1))
    return LocalForecast(hours(0.35), quantiles, hours(0.3), hours(0.5), spread)


def source(anomaly, weight=1.0, quantiles_around=None, name="radio"):
    used = (Used("weather", name, 0),)
    return SourceForecast(anomaly * FIRST_DAY, weight * FIRST_DAY, used, quantiles_around)


def halved_and_doubled(mean):
    return mean[..., None] * [0.5, 1, 2]


@pytest.mark.parametrize("sources", [[], [source(-0.4)], [source(-0.4, 1.0, halved_and_doubled)]])
def test_hours_of_which_no_source_speaks_keep_the_local_forecast(sources):
    result = combined(local_forecast(), sources, BY_DAY)
    assert result.mean[0, 24:].tolist() == [0.35] * 24
    assert result.quantiles[0, 24:].tolist() == [[0.1, 0.37, 0.45]] * 24


def test_a_trusted_source_moves_the_mean_and_narrows_the_band():
    result = combined(local_forecast(), [source(-0.23)], AT_NIGHT)
    assert result.mean[0, 12] == pytest.approx(0.2)
    assert result.quantiles[0, 12] == pytest.approx([0.15, 0.2, 0.25])


def test_half_the_weight_keeps_half_of_the_local_band():
    result = combined(local_forecast(), [source(-0.065, 0.5)], AT_NIGHT)
    assert result.mean[0, 12] == pytest.approx(0.3)
    assert result.quantiles[0, 12] == pytest.approx([0.15, 0.31, 0.375])


def test_by_day_the_sites_own_sky_rules_the_first_hours():
    mean = combined(local_forecast(), [source(-0.23)], BY_DAY).mean
    assert mean[0, [0, 5, 23]] == pytest.approx([0.327, 0.255, 0.203], abs=0.001)


def test_sources_are_averaged_and_all_are_named():
    result = combined(local_forecast(), [source(-0.33), source(-0.13, name="tv")], AT_NIGHT)
    assert result.mean[0, 12] == pytest.approx(0.2)
    assert [each.name for each in result.used] == ["radio", "tv"]


def test_a_validated_source_brings_its_band_and_outweighs_the_others():
    sources = [source(0.2, 1.0, halved_and_doubled), source(-0.23)]
    result = combined(local_forecast(), sources, AT_NIGHT)
    assert result.mean[0, 12] == pytest.approx(0.35)
    assert result.quantiles[0, 12] == pytest.approx([0.175, 0.35, 0.7])


def test_a_source_is_reported_by_its_part_in_the_last_issue():
    issued_s, weight = np.array([[900, 900], [300, 600.0]]), np.array([[1, 1], [0.05, 0.0]])
    assert last_used("weather", "radio", issued_s, weight) == (
        Used("weather", "radio", 600, "has not proved useful here"),
    )
    assert last_used("weather", "radio", np.array([[900], [np.nan]]), weight) == ()
