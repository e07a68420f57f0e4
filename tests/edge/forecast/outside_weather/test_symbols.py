"""What a sky symbol is taken to mean, and how far entries are believed."""

import numpy as np
import pytest

from edge.forecast.learned import OutlookTable
from edge.forecast.outside_weather.symbols import expected_index, updated, worth

SUNNY, RAIN = 0, 3


def test_with_no_model_a_symbol_promises_more_in_a_sunnier_climate():
    index = expected_index(np.array([0.4, 0.613, 0.85]), None)
    assert index[1, :4] == pytest.approx([0.78, 0.57, 0.36, 0.26], abs=0.01)
    assert (np.diff(index, axis=0) > 0.03).all()
    assert (np.diff(index[:, :4]) < 0).all()


def test_a_models_own_table_is_shifted_by_the_season():
    table = OutlookTable(np.array([0.9, 0.7, 0.5, 0.3, 0.2]), mean=0.6)
    index = expected_index(np.array([0.6, 0.7]), table)
    assert index[:, [SUNNY, RAIN]] == pytest.approx(np.array([[0.9, 0.3], [0.93, 0.33]]))


def test_twelve_entries_move_their_symbol_half_way():
    index = updated(np.full(5, 0.4), np.full(12, RAIN), np.full(12, 0.2))
    assert index == pytest.approx([0.4, 0.4, 0.4, 0.3, 0.4])


@pytest.mark.parametrize(("days", "came_true", "expected"), [(0, 1, 0.94), (40, 1, 1), (40, 0, 0)])
def test_entries_are_believed_until_the_days_say_otherwise(days, came_true, expected):
    implied = np.resize([0.3, -0.3], days)
    assert worth(implied, came_true * implied) == pytest.approx(expected, abs=0.005)
