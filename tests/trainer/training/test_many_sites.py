import pytest
from distributed import LocalCluster

from edge.forecast.model import load_model
from tests.support.environment import sunstead
from tests.support.made_up_site import SETTINGS, made_up_history, make_site, save_history


def train_fleet(tmp_path, *options):
    sites = {}
    for name, days in (("short", 5), ("north", 32), ("south", 33)):
        sites[name] = make_site(tmp_path / name, SETTINGS.replace("testing", name))
        save_history(sites[name], made_up_history(sites[name], days))
    folders = [tmp_path / "absent", *(site.folder for site in sites.values())]
    done = sunstead("train", *folders, "--out", tmp_path / "models", *options)
    assert done.returncode == 1
    assert "absent does not exist" in done.stderr
    assert "short: too little history" in done.stderr
    for name in ("north", "south"):
        model = load_model(tmp_path / "models" / f"{name}.onnx", sites[name])
        assert model.manifest.site.name == name


def test_failing_sites_do_not_stop_the_rest(tmp_path):
    train_fleet(tmp_path, "--jobs", 2)


@pytest.mark.filterwarnings("ignore")
def test_the_same_on_a_dask_cluster(tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(**options, dashboard_address="127.0.0.1:0") as cluster:
        train_fleet(tmp_path, "--dask", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 3
