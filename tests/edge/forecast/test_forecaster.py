import numpy as np
import pytest

from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import Inputs, load_archive
from edge.forecast.model import installed_model
from edge.hourly.history import History
from edge.solar.position import sun_position
from tests.support.made_up_site import SPLIT_S, make_site

ISSUES_S = SPLIT_S + 3600 * np.arange(0, 400, 7)


@pytest.mark.parametrize("with_model", [True, False])
@pytest.mark.parametrize("factor", [1, 0, -1, 1000, np.nan])
def test_forecasts_are_ordered_bounded_and_dark_at_night(trained, with_model, factor):
    history = load_archive(trained).history
    columns = {name: values * factor for name, values in history.columns.items()}
    forecaster = Forecaster(trained, installed_model(trained) if with_model else None)
    inputs = Inputs(History(history.start_s, history.hours, columns))
    power_kw = forecaster.issue_many(inputs, ISSUES_S)
    middles_s = ISSUES_S[:, None] + 3600 * np.arange(48) + 1800
    elevation_deg = sun_position(middles_s, trained.latitude, trained.longitude).elevation_deg
    assert (np.diff(power_kw[..., 1:]) >= 0).all()
    assert 0 <= power_kw.min() < power_kw.max() <= trained.capacity_kw
    assert not power_kw[elevation_deg < -6].any()


def test_hours_follow_the_local_clock_in_nepal(cli, tmp_path):
    make_site(
        tmp_path,
        '[site]\nname = "a"\nlatitude = 28.2\nlongitude = 84.0\naltitude_m = 3500\n'
        'timezone = "Asia/Kathmandu"\ncapacity_kw = 0.2\n',
    )
    status, out, err = cli("forecast", tmp_path, "--at", "2025-01-01T12:20")
    issued, time, mean_kw, *_ = out.splitlines()[1].split(",")
    assert (status, len(out.splitlines())) == (0, 49)
    assert issued == time == "2025-01-01T12:00:00+05:45"
    assert 0.05 < float(mean_kw) < 0.2
    assert "forecasting with the shipped one" in err
