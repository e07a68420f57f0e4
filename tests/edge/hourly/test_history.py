import numpy as np

from edge.hourly.history import History

NAN = np.nan


def test_an_hour_counts_if_any_quantity_has_a_value():
    columns = {
        "power_kw": np.array([NAN, 0, NAN, NAN, 2]),
        "temp_c": np.array([NAN, NAN, 5, NAN, 6]),
        "rain_mm": np.full(5, NAN),
    }
    history = History(3600, 5, columns)
    assert history.has_any_value().tolist() == [False, True, True, False, True]
    parts = history.unbroken_parts()
    assert [(part.start_s, part.hours) for part in parts] == [(7200, 2), (18000, 1)]
    assert [history.has(name) for name in ("temp_c", "rain_mm", "ghi_wm2")] == [True, False, False]


def test_hours_without_columns_have_no_value():
    assert History(0, 2).has_any_value().tolist() == [False, False]
    assert History().unbroken_parts() == []
