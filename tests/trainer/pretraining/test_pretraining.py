"""The simulated world, and the command that rebuilds the shipped model from it."""

import gzip
import io
import pickle

import numpy as np
import pytest

from edge.forecast.shipped.networks import ShippedModel, shipped_model
from edge.hourly.history import History
from edge.hourly.history_csv import write_history_csv
from tests.support.made_up_site import made_up_history, make_site
from trainer.pretraining import stages
from trainer.pretraining.microgrids import simulate_microgrids
from trainer.pretraining.simulated_logs import simulate_plants
from trainer.pretraining.stations import read_stations
from trainer.pretraining.validation import check_model

HEADER = "station,latitude,longitude,altitude_m\n"


@pytest.fixture
def folder(tmp_path):
    site = make_site(tmp_path / "site")
    weather, text = made_up_history(site, 365), io.StringIO()
    columns = {name: values for name, values in weather.columns.items() if name != "power_kw"}
    write_history_csv(History(weather.start_s, weather.hours, columns), site, text)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.getvalue().encode()))
    (tmp_path / "stations.csv").write_text(HEADER + "a,34.7,126.4,5\n")
    return tmp_path


def test_the_simulated_power_houses_balance():
    hour = np.tile(np.arange(24.0 * 20), (40, 1))
    sun = np.maximum(-np.cos(hour * np.pi / 12), 0) * np.repeat([1, 0.1, 1, 0.6], 120)
    flows = simulate_microgrids(sun, hour, np.random.default_rng(0))
    spilled = flows.harvested + flows.generator - flows.battery - flows.load
    assert (flows.harvested <= sun + 1e-9).all()
    assert spilled.min() > -1e-9
    assert 0.85 <= np.mean(spilled.max(axis=1) < 1e-9) < 1  # the others have a heater
    assert 0.14 < flows.soc.min() < flows.soc.max() <= 1 + 1e-9
    assert (flows.generator * flows.battery > 0).any()


def test_the_simulated_logs_are_as_imperfect_as_real_ones(folder):
    logs = [each.log for each in simulate_plants(read_stations(folder) * 80, [0])]
    tops_pct = {np.nanmax(log.column("soc_pct")) for log in logs if "soc_pct" in log.columns}
    flags = {np.nanmax(log.column("curtailed")) for log in logs if "curtailed" in log.columns}
    assert {95, 99, 100} <= tops_pct
    assert {0, 1} <= flags
    assert any(log.columns.keys() == {"power_kw"} for log in logs)


def as_if_in_workers(_, jobs):
    """So few plants make one job, which stays in this process. More would be sent to workers."""
    return [pickle.loads(pickle.dumps(job))() for job in jobs]


def test_a_seed_gives_one_model_that_forecasts(cli, folder, monkeypatch):
    paths = folder / "one.onnx", folder / "two.onnx"
    for path in paths:
        status, out, _ = cli("pretrain", folder, "--plants", 20, "--out", path)
        assert (status, "learned from 1 stations" in out) == (0, True)
        monkeypatch.setattr(stages, "_in_parallel", as_if_in_workers)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    small, shipped = (
        check_model(model, read_stations(folder), 1)["throttled"].rmse_pct
        for model in (ShippedModel(paths[0].read_bytes()), shipped_model())
    )
    assert 0 < shipped < 25
    assert 0 < small < 40


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER, "lists no station"),
        (HEADER + "a,134.7,126.4,5\n", "line 2"),
        (HEADER + "b,34.7,126.4,5\n", "b.csv.gz"),
        ("station;latitude\n", "has no column"),
    ],
)
def test_a_bad_folder_is_named(cli, folder, text, cause):
    (folder / "stations.csv").write_text(text)
    status, _, err = cli("pretrain", folder, "--out", folder / "m.onnx")
    assert (status, cause in err, err.count("\n")) == (1, True, 1)
