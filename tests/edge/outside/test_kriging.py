import json

import numpy as np
import pytest

from edge.hourly.history import History
from edge.outside.kriging import SHAPES, Interpolator, distances_km
from edge.outside.neighbours import filled
from edge.outside.stations import Station
from tests.support.environment import shared
from tests.support.kt3d import kt3d_difference
from tests.support.made_up_site import make_site
from trainer.spatial.variograms import leave_one_out_rmse


def test_it_matches_kt3d():
    assert kt3d_difference() < 1e-4


def test_distances_are_true_across_the_date_line():
    assert distances_km([(60, 179.5), (60, -179.5)])[0, 1] == pytest.approx(55.6, abs=0.1)


@pytest.mark.parametrize("model", SHAPES)
def test_the_quick_leave_one_out_equals_the_slow_one(model):
    random = np.random.default_rng(0)
    apart_km, values = distances_km(random.random((7, 2))), random.normal(size=(9, 7))
    values[2, 3] = np.nan
    way, errors = Interpolator(model, 0.1, 2, 1.2 if model == "power" else 80), []
    for out in range(7):
        rest = np.arange(7) != out
        guess = way.estimate(values[:, rest], apart_km[np.ix_(rest, rest)], apart_km[rest, out])
        errors.append(guess - values[:, out])
    slow = np.sqrt(np.nanmean(np.square(errors)))
    assert leave_one_out_rmse(way, values, apart_km) == pytest.approx(slow, rel=1e-5)


def test_neighbours_fill_only_gaps_even_when_two_share_a_position(tmp_path):
    def station(north, altitude_m, wind_deg):
        columns = {"temp_c": np.full(2, 20 - altitude_m / 100), "wind_deg": np.full(2, wind_deg)}
        return Station("s", 34.7 + north, 126.4, altitude_m, History(0, 2, columns))

    stations = [station(0.1, 505, 350), station(0.1, 505, 350), station(-0.1, 105, 10)]
    own = History(0, 2, {"temp_c": np.array([7, np.nan])})
    ways = {"temp_c": Interpolator("linear", per_m=-0.01)}
    result = filled(make_site(tmp_path), own, stations, ways)
    assert result.column("temp_c") == pytest.approx([7, 19.95])
    assert result.column("wind_deg")[0] > 350


def test_kriging_beats_inverse_distance_in_korea(cli):
    rmse = json.loads(cli("krige", shared("data/networks/korea"), "--cross-validate", "--json")[1])
    for name in ("temp_c", "ghi_wm2"):
        assert rmse[name]["kriging"] < 0.92 * rmse[name]["idw"] < rmse[name]["nearest"]
