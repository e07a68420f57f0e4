import numpy as np
import pytest

from edge.daemon.quality_control import Grader
from edge.hourly.cleaning import cleaned
from edge.hourly.history import History
from edge.store.records import Quality
from firmware_bridge.quantities import Reading

CASES = [
    ("power_kw", 0.00052, 1, True),
    ("power_kw", 0.015, 3, True),
    ("power_kw", 0.3, 300, True),
    ("power_kw", 0.3, 3, False),
    ("ghi_wm2", 8, 3, True),
    ("ghi_wm2", 80, 3, False),
]


@pytest.mark.parametrize(("quantity", "value", "capacity_kw", "is_dark"), CASES)
def test_next_to_nothing_through_a_long_night_is_darkness(quantity, value, capacity_kw, is_dark):
    grader, reading = Grader(1.5 * capacity_kw), Reading({quantity: value})
    graded = [grader.grade(reading, 3600 * hour, -20)[quantity] for hour in range(20)]
    assert graded[-1] == (value, Quality.GOOD if is_dark else Quality.STUCK)
    history = History(0, 20, {quantity: np.full(20, float(value))})
    assert np.isfinite(cleaned(history, np.zeros(20), capacity_kw).column(quantity)[-1]) == is_dark
