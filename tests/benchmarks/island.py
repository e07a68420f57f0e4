"""Skill and coverage on new and curtailed copies of real plants, beside their targets.

The copies and the scores come from the independent tools. Names of cases and of sites choose a
subset; a target is judged only on all of its sites, and not with --inside.
"""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from edge.forecast.daily import day_numbers, energy_kwh
from edge.forecast.inputs import load_archive
from edge.hourly.forecast import COLUMNS, HORIZON_H
from edge.outside.outlook import add_outlooks
from edge.site.settings_file import load_site
from tests.benchmarks.case import GEFCOM, LOCAL, Case
from tests.benchmarks.data_folder import parser_with_data
from tests.benchmarks.rule_symbols import outlooks_by_rule

COVERAGE_PCT = 73, 86
MOST_TRAINING_S = 30
# The GEFCom plants keep UTC, whose date changes in their mid-morning.
GEFCOM_ZONE = "Australia/Brisbane"


@dataclass(frozen=True)
class Row:
    sites: tuple[str, ...]
    days_before: int | None = None
    """The history before the split: None for all of it. With 0 there is no model either."""
    battery: str | None = None
    outside: str | None = None
    """`files` keeps the site's weather files; `symbols` turns them into outlooks by rule."""
    least_mean: float | None = None
    least_each: float | None = None
    against: str | None = None
    """A case with which each site's skill is compared."""
    least_gain: float | None = None


ROWS = {
    "new": Row(LOCAL, 0, least_mean=1.5),
    "60-days": Row(LOCAL, 60, against="new", least_gain=-0.5),
    "full-flagged": Row(LOCAL, None, "flagged", least_mean=-1),
    "full-tapered": Row(LOCAL, None, "tapered", least_mean=-2),
    "new-tapered": Row(LOCAL, 0, "tapered", least_mean=-3),
    "full": Row(LOCAL, least_mean=3.2, least_each=0.5),
    "outlook-new": Row(("busan-outlook",), 0, least_mean=19),
    "outlook-new-tapered": Row(("busan-outlook",), 0, "tapered", least_mean=12),
    "files-new": Row(("busan",), 0, outside="files"),
    "files-new-tapered": Row(("busan",), 0, "tapered", "files"),
    "no-symbols-new": Row(GEFCOM, 0),
    "symbols-new": Row(GEFCOM, 0, outside="symbols", against="no-symbols-new"),
    "no-symbols-full": Row(GEFCOM),
    "symbols-full": Row(GEFCOM, outside="symbols", against="no-symbols-full"),
}


@dataclass(frozen=True)
class Result:
    skill: float
    coverage: float
    daily_coverage: float | None
    training_s: float | None


def prepared(row, name, folder, inside, data):
    case = Case(name, folder, inside, data)
    if name in GEFCOM:
        path = case.folder / "site.toml"
        path.write_text(path.read_text().replace('"UTC"', f'"{GEFCOM_ZONE}"'))
        case.site = load_site(case.folder)
    if row.outside == "symbols":
        add_outlooks(case.site, outlooks_by_rule(case.site, *load_archive(case.site).weather))
    if row.outside != "files":
        shutil.rmtree(case.folder / "weather", ignore_errors=True)
    return case.as_logged(row.days_before, row.battery)


def daily_coverage_pct(case, forecasts):
    """How often tomorrow's energy fell in its band, over all issues with that day measured."""
    measured = case.tool("score").load_site(case.folder)[1]
    measured_kw = measured.power_kw.where(measured.daylight | measured.power_kw.notna(), 0)
    actual_kw = measured_kw.reindex(forecasts.time).to_numpy().reshape(-1, HORIZON_H)
    issues_s = int(case.split.timestamp()) + 3600 * np.arange(len(actual_kw))
    power_kw = forecasts[list(COLUMNS)].to_numpy().reshape(*actual_kw.shape, -1)
    days = day_numbers(case.site, issues_s[:, None] + 3600 * np.arange(HORIZON_H))
    is_tomorrow = days == days[:, :1] + 1
    _, p10_kwh, _, p90_kwh = energy_kwh(power_kw, is_tomorrow).T
    actual_kwh = np.where(is_tomorrow, actual_kw, 0).sum(axis=1)
    covered = (p10_kwh <= actual_kwh) & (actual_kwh <= p90_kwh)
    return 100 * covered[np.isfinite(actual_kwh)].mean()


def measure(row, name, inside, data):
    with tempfile.TemporaryDirectory() as folder:
        case = prepared(row, name, Path(folder), inside, data)
        forecasts = case.forecasts(None if row.days_before == 0 else case.train())
        scores = case.score(forecasts)["all"]
        daily = None if row.battery else daily_coverage_pct(case, forecasts)
        return Result(scores["skill"], scores["coverage"], daily, case.training_s)


def lines(row, results, earlier):
    """For each line of a case: its label, its values by site, its target and whether it is met."""

    def column(field):
        return np.array([getattr(each, field) for each in results.values()], dtype=float)

    skill, targets = column("skill"), {}
    if row.least_mean is not None:
        targets[f"mean >= {row.least_mean}"] = skill.mean() >= row.least_mean
    if row.least_each is not None:
        targets[f"each >= {row.least_each}"] = skill.min() >= row.least_each
    yield "skill, %", skill, ", ".join(targets), all(targets.values())
    if row.against in earlier:
        gain = skill - [earlier[row.against][name].skill for name in results]
        target = "" if row.least_gain is None else f"each >= {row.least_gain}"
        yield f"over {row.against}", gain, target, not target or gain.min() >= row.least_gain
    low, high = COVERAGE_PCT
    for label, field in ("coverage, %", "coverage"), ("tomorrow's energy, %", "daily_coverage"):
        if np.isfinite(covered := column(field)).all():
            yield (
                label,
                covered,
                f"each {low} to {high}",
                low <= covered.min() and covered.max() <= high,
            )
    if np.isfinite(took_s := column("training_s")).all():
        target = f"each < {MOST_TRAINING_S}"
        yield "training, one core, s", took_s, target, took_s.max() < MOST_TRAINING_S


def report(name, results, earlier, is_judged):
    print(f"\n{name:24}", *(f"{each:>13}" for each in (*results, "mean")), "  target", sep="")
    for label, values, target, is_met in lines(ROWS[name], results, earlier):
        verdict = (": met" if is_met else ": MISSED") if target and is_judged else ""
        figures = "".join(f"{each:13.2f}" for each in (*values, values.mean()))
        print(f"  {label:22}{figures}  {target}{verdict}".rstrip(), flush=True)


def main():
    sites = list(dict.fromkeys(name for row in ROWS.values() for name in row.sites))
    parser = parser_with_data(__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join([*ROWS, *sites]))
    parser.add_argument("--inside", action="store_true", help="use training periods only")
    parser.add_argument("--jobs", type=int, default=1, help="sites to run at once")
    options = parser.parse_intermixed_args()
    if unknown := set(options.names) - {*ROWS, *sites}:
        parser.error(f"no case or site is called {', '.join(sorted(unknown))}; see --help")
    sites, done = set(sites) & set(options.names) or sites, {}
    for name in [each for each in ROWS if each in options.names] or ROWS:
        row = ROWS[name]
        if chosen := [each for each in row.sites if each in sites]:
            results = Parallel(options.jobs)(
                delayed(measure)(row, each, options.inside, options.data) for each in chosen
            )
            done[name] = dict(zip(chosen, results, strict=True))
            report(name, done[name], done, len(chosen) == len(row.sites) and not options.inside)


if __name__ == "__main__":
    main()
