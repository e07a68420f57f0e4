"""Skill with every kind of weather input and every kind of trouble, by the independent scorer.

Arguments choose groups: local, outlook, files, trouble, neighbours, kriging. With `--inside`, the
data end at each site's split and an earlier one is used: settings are chosen that way.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from edge.outside.kriging import distances_km
from tests.benchmarks import kriging
from tests.benchmarks.case import LOCAL, Case, times
from tests.benchmarks.data_folder import parser_with_data


def local(case):
    shutil.rmtree(case.folder / "weather", ignore_errors=True)
    yield "local sensors", case.run()


def outlook(case):
    path = case.folder / "outlook.csv"
    entries = pd.read_csv(path)
    tested = times(entries.issued) >= case.split
    model = case.train()
    yield "outlooks", case.score(case.forecasts(model))
    shuffled = entries.copy()
    shuffled.loc[tested, "sky"] = np.random.default_rng(0).permutation(entries.sky[tested])
    shuffled.to_csv(path, index=False)
    yield "tested symbols shuffled", case.score(case.forecasts(model))
    entries[tested].to_csv(path, index=False)
    yield "no outlooks before the split", case.run()


def files(case):
    sources = {path: path.read_bytes() for path in sorted((case.folder / "weather").glob("*.csv"))}
    yield "all weather files", case.run()
    for path in sources:
        path.unlink()
    model = case.train()
    for path, content in sources.items():
        path.write_bytes(content)
        if len(sources) > 1:
            yield f"only {path.stem}", case.run()
            path.unlink()
        else:
            yield "weather files, but none in training", case.score(case.forecasts(model))


def trouble(case):
    model, history, tested = case.train(), case.history, case.tested
    blind = history.copy()
    blind.loc[tested, history.columns.difference(["time", "power_kw"])] = np.nan
    case.save(blind)
    yield "all sensors lost at the split", case.score(case.forecasts(model))

    days = history.time.str[:10].factorize()[0]
    limit_kw = 0.35 * case.site.capacity_kw
    is_capped = ~tested & (days % 2 == 0) & (history.power_kw > limit_kw)
    case.save(
        history.assign(power_kw=history.power_kw.mask(is_capped, limit_kw), curtailed=is_capped * 1)
    )
    yield "training power capped and flagged", case.run()

    smaller = history.assign(power_kw=history.power_kw.mask(tested, history.power_kw * 2 / 3))
    case.save(smaller)
    table = case.forecasts(model)
    table = table[table.issued >= case.split + pd.Timedelta(days=21)]
    measured = case.tool("score").load_site(case.folder)[1]
    miss_kw = table.mean_kw - table.time.map(measured.power_kw[measured.daylight])
    bias_pct = 100 * miss_kw.mean() / case.site.capacity_kw
    yield "a third lost at the split", f"bias after 21 days {bias_pct:+.2f} % of capacity"

    case.save(history[tested])
    table = case.forecasts(None)
    table = table[table.issued >= case.split + pd.Timedelta(days=30)]
    yield "no model or history, from day 30", case.score(table)


def neighbours(case):
    folder = case.folder / "neighbors"
    yield "kriging", case.run()
    stations, seen = (pd.read_csv(folder / f"{name}.csv") for name in ("stations", "observations"))
    places = [
        (case.site.latitude, case.site.longitude),
        *stations[["latitude", "longitude"]].values,
    ]
    nearest = stations.station[distances_km(places)[0, 1:].argmin()]
    seen[seen.station == nearest].to_csv(folder / "observations.csv", index=False)
    yield "the nearest neighbour", case.run()
    shutil.rmtree(folder)
    yield "no neighbours", case.run()


GROUPS = {
    "local": (local, LOCAL),
    "outlook": (outlook, ["busan-outlook"]),
    "files": (files, ["busan", "jeonnam"]),
    "trouble": (trouble, ["yeongam"]),
    "neighbours": (neighbours, ["hebei"]),
}


def run_group(group, name, inside, data):
    with tempfile.TemporaryDirectory() as folder:
        return name, list(GROUPS[group][0](Case(name, Path(folder), inside, data)))


def line(scores):
    if isinstance(scores, str):
        return scores
    skill, coverage = ([band[key] for band in scores.values()] for key in ("skill", "coverage"))
    return " ".join(
        ["skill", *map("{:6.2f}".format, skill), " coverage", *map("{:.1f}".format, coverage)]
    )


def main():
    known = [*GROUPS, "kriging"]
    parser = parser_with_data(__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(known))
    parser.add_argument("--inside", action="store_true", help="use training periods only")
    options = parser.parse_intermixed_args()
    if unknown := set(options.groups) - set(known):
        parser.error(f"no group is called {', '.join(sorted(unknown))}; see --help")
    groups = options.groups or known
    print("By leads 1, 2-6, 7-24, 25-48 and all, in percent")
    jobs = [(group, name) for group in groups if group in GROUPS for name in GROUPS[group][1]]
    parallel, skills = Parallel(n_jobs=-1, return_as="generator"), []
    for name, results in parallel(
        delayed(run_group)(*job, options.inside, options.data) for job in jobs
    ):
        for label, scores in results:
            print(f"{name:14}{label:37}{line(scores)}", flush=True)
            if label == "local sensors":
                skills.append([band["skill"] for band in scores.values()])
    if skills:
        print(f"{'mean of the local sites':51}skill", *map("{:6.2f}".format, np.mean(skills, 0)))
    if "kriging" in groups:
        kriging.report(options.data)


if __name__ == "__main__":
    main()
