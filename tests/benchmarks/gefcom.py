"""GEFCom2014's solar track: 99 quantiles for each hour of a month, with no power from that month.

The method `quantile` is trained anew before each month, and its model file is run as on a
controller. An argument trains only every so many months.
"""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from edge.forecast.features.timeline import SiteKnowledge, build_timeline
from edge.forecast.inputs import load_archive
from edge.forecast.model import open_model
from edge.forecast.outside_weather.weather_to_power import at_levels, graph_hours
from edge.site.settings_file import load_site
from tests.benchmarks.data_folder import parser_with_data
from trainer.training.jobs import quietly
from trainer.training.pipeline import learn

LEVELS = np.arange(1, 100) / 100
MONTHS_S = [int(t.timestamp()) for t in pd.date_range("2013-07", "2014-07", freq="MS", tz="UTC")]


def losses(site_folder, first, months):
    site = load_site(site_folder)
    inputs, found = load_archive(site), []
    known = inputs.until(MONTHS_S[first])
    with quietly():
        model = open_model(learn(site, known, "quantile"), site, "new")
    fit = model.manifest.learned.weather_to_power
    for month in range(first, first + months):
        start_s, end_s = MONTHS_S[month : month + 2]
        issues_s = np.arange(start_s, end_s, 86400)
        timeline = build_timeline(site, known, issues_s, SiteKnowledge(model.manifest.normals))
        hours = graph_hours(timeline, inputs.weather, issues_s, fit)
        assert hours.covered[:, :24][timeline.ahead(timeline.clear)[:, :24] > 0].all()
        shares = model.outside.power_graph.run({"hours": hours.features}).reshape(
            len(issues_s), 48, -1
        )
        quantiles = np.clip(at_levels(shares, fit.levels, LEVELS), 0, 1)
        quantiles *= (timeline.ahead(timeline.clear) > 0)[..., None]
        actual = inputs.history.window(start_s, end_s).column("power_kw") / site.capacity_kw
        miss = actual.reshape(-1, 24, 1) - quantiles[:, :24]
        found.append(np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean())
    return found


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("months", nargs="?", type=int, choices=(1, 2, 3, 4, 6, 12), default=1)
    options = parser.parse_args()
    zones = [options.data.site(f"gefcom{number}") for number in (1, 2, 3)]
    jobs = [
        (zone, first, options.months) for zone in zones for first in range(0, 12, options.months)
    ]
    table = np.reshape(Parallel(n_jobs=-1)(delayed(losses)(*job) for job in jobs), (3, 12))
    print("by zone", table.mean(axis=1).round(5), "by month", table.mean(axis=0).round(5))
    print(f"mean pinball loss {table.mean():.5f}; the winner's was 0.01213")


if __name__ == "__main__":
    main()
