import numpy as np
import pytest

from edge.forecast.features.groups import GROUPS, build_features
from edge.forecast.features.timeline import build_timeline
from edge.forecast.inputs import Inputs, load_archive
from edge.forecast.model import installed_model
from edge.hourly.history import History
from tests.support.made_up_site import SPLIT_S


def features(site, history, issues_s, groups=GROUPS):
    knowledge = installed_model(site).manifest.knowledge
    timeline = build_timeline(site, Inputs(history), np.array(issues_s), knowledge)
    return build_features(timeline, groups)


def test_no_group_sees_the_issue_hour_or_later(trained):
    history = load_archive(trained).history
    noon_s = SPLIT_S + 12 * 3600
    whole = features(trained, history, [noon_s - 5 * 3600, noon_s, noon_s + 3600])
    past = features(trained, history.clipped(until_s=noon_s), [noon_s])
    for group in GROUPS:
        np.testing.assert_allclose(whole[group].values[1], past[group].values[0], atol=1e-6)
    assert not np.allclose(whole["state"].values[1], whole["state"].values[2])


def test_the_state_is_neutral_without_data(trained):
    assert not features(trained, History(), [SPLIT_S], ["state"])["state"].values.any()


def test_the_island_inputs_on_a_short_history(trained):
    columns = {
        "temp_c": np.array([np.nan, 10, 12, 14, 13, 12]),
        "humidity_pct": np.full(6, 50.0),
        "ghi_wm2": np.array([0, 0, 0, 100, 200, 300.0]),
    }
    history = History(SPLIT_S - 6 * 3600, 6, columns)
    built = features(trained, history, [SPLIT_S], ["island_6h", "island_24h"])
    island = built["island_6h"]
    assert len(island.names) == 34
    expected = {
        "month": 4,
        "day": 30,
        "hour": 23,
        "temp": 12,
        "temp:mean": 12.2,
        "temp:range": 4,
        "temp:slope": 0.5,
        "temp:early_slope": 2,
        "temp:late_slope": -1,
        "irradiance:max": 300,
        "temp-irradiance:range": -296,
        "humidity-irradiance:mean": -50,
    }
    assert {name: island[name][0] for name in expected} == pytest.approx(expected)
    assert built["island_24h"]["temp:mean"][0] == pytest.approx(12.2)
