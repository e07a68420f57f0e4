"""A real site as the benchmarks of skill use it: copied, changed, trained on and scored."""

import copy
import importlib.util
import shutil
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import load_archive
from edge.forecast.model import open_model
from edge.hourly.forecast import COLUMNS, HORIZON_H
from edge.site.settings_file import load_site
from trainer.training.jobs import quietly
from trainer.training.pipeline import learn

GEFCOM = ("gefcom1", "gefcom2", "gefcom3")
LOCAL = ("yeongam", "taichung", "devon", "golden", "busan")
# The split inside the training period, and the real one.
SPLITS = {
    "yeongam": ("2018-07-01", "2019-07-01"),
    "taichung": ("2016-09-01", "2017-01-01"),
    "devon": ("2018-11-01", "2019-07-01"),
    "golden": ("2012-05-01", "2013-01-01"),
    "busan": ("2018-09-01", "2019-01-01"),
    "busan-outlook": ("2018-09-01", "2019-01-01"),
    "jeonnam": ("2023-03-19", "2023-06-19"),
    "hebei": ("2019-01-01", "2019-03-01"),
    **dict.fromkeys(GEFCOM, ("2012-12-01", "2013-07-01")),
}
LIGHT_SENSORS = ("ghi_wm2", "poa_wm2")


@cache
def _module_at(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def times(column):
    return pd.to_datetime(column, utc=True)


class Case:
    """With `inside`, the data end at the site's split and an earlier one is used."""

    def __init__(self, name, folder, inside, data):
        self._data = data
        self.folder = shutil.copytree(data.site(name), folder / name, copy_function=shutil.copyfile)
        for path in (self.folder, *self.folder.rglob("*/")):
            path.chmod(0o755)
        self.site = load_site(self.folder)
        early, real = (pd.Timestamp(each, tz=self.site.timezone) for each in SPLITS[name])
        self.split = early if inside else real
        self.history = pd.read_csv(self.site.history_path)
        if inside:
            self.history = self.history[times(self.history.time) < real]
        self.tested = times(self.history.time) >= self.split
        self.training_s = None
        self.save(self.history)

    def tool(self, name):
        """One of the independent tools: `score` or `island`."""
        return _module_at(self._data.tool(name))

    def save(self, history):
        history.to_csv(self.site.history_path, index=False)

    def as_logged(self, days_before=None, battery=None):
        """The case as a younger or a curtailed site would have logged it, scored as the original.

        Logging began `days_before` the split. A site with a `battery` has no light sensor.
        """
        since = None
        if days_before is not None:
            local_split = self.split.tz_convert(self.site.timezone).tz_localize(None)
            since = local_split - pd.Timedelta(days=days_before)
        out = Path(tempfile.mkdtemp(dir=self.folder.parent)) / self.folder.name
        self.tool("island").copy_site(
            self.folder, out, since, battery, LIGHT_SENSORS if battery else ()
        )
        logged = copy.copy(self)
        logged.site = load_site(out)
        return logged

    def train(self, method="ensemble"):
        started = time.perf_counter()
        with quietly():
            inputs = load_archive(self.site).until(int(self.split.timestamp()))
            content = learn(self.site, inputs, method)
        self.training_s = time.perf_counter() - started
        return open_model(content, self.site, "new")

    def forecasts(self, model):
        inputs = load_archive(self.site)
        issues_s = np.arange(int(self.split.timestamp()), inputs.history.end_s, 3600)
        power_kw = Forecaster(self.site, model).issue_many(inputs, issues_s)
        table = pd.DataFrame(power_kw.reshape(-1, len(COLUMNS)), columns=COLUMNS)
        hours_s = issues_s[:, None] + 3600 * np.arange(HORIZON_H)
        table["issued"] = pd.to_datetime(np.repeat(issues_s, HORIZON_H), unit="s", utc=True)
        table["time"] = pd.to_datetime(hours_s.ravel(), unit="s", utc=True)
        return table

    def score(self, forecasts):
        """Against the unchanged history."""
        self.history.to_csv(self.folder / "history.csv", index=False)
        return self.tool("score").score(self.folder, forecasts)

    def run(self):
        return self.score(self.forecasts(self.train()))
