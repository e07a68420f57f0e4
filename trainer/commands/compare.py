"""`sunstead compare`."""

import json
from functools import partial
from pathlib import Path

import click

from edge.cli.arguments import site_argument
from edge.errors import UserError
from edge.files import replace_file
from edge.forecast.inputs import load_archive
from edge.site.settings import Site
from edge.timekeeping.typed_times import parse_time_s
from trainer.comparing.report import ranking_text, report_html
from trainer.comparing.runner import run_trials
from trainer.comparing.study import KRIGING, MODES, Job, Study, optional_inputs, plan_study
from trainer.comparing.summary import summarise
from trainer.comparing.trial import IMPORTANCE
from trainer.training.method import (
    DEFAULT_METHOD,
    check_name,
    estimator_names,
    method_name,
    method_names,
)

# A new method needs no entry here: these only set the order, and which are tried without kriging.
FIRST_ESTIMATORS = ("linear", "lightgbm", "xgboost", "forest")
KRIGED = ("dnn", "rnn", "lstm", "gru")
SLOWEST = ("ann7", "fusion", "island")


def planned_jobs(study: Study, methods: tuple[str, ...], with_worth: bool) -> list[Job]:
    """In the order in which a short budget should spend itself."""
    if not methods:
        estimators = [*FIRST_ESTIMATORS, *estimator_names()]
        able = estimators if study.mode == "estimate" else method_names()
        others = [name for name in able if name not in ("auto", *SLOWEST)]
        last = () if study.mode == "estimate" else SLOWEST
        methods = (DEFAULT_METHOD, *others, *last)
    methods = tuple(dict.fromkeys(methods))
    # Each trial is a method and the input that it goes without, if any.
    trials = [(method, "") for method in methods if method != "island"]
    if with_worth:
        inputs = [name for name in optional_inputs(study.inputs) if name not in study.without]
        judge = DEFAULT_METHOD if DEFAULT_METHOD in methods else methods[0]
        needed = "ghi_wm2" if study.mode == "estimate" else ""
        trials += [(judge, name) for name in inputs if name != needed]
        trials += [
            (method, KRIGING) for method in methods if method in KRIGED and KRIGING in inputs
        ]
    if "island" in methods:
        trials.append(("island", ""))
    jobs = [
        Job(method, fold, without)
        for method, without in dict.fromkeys(trials)
        for fold in study.folds
    ]
    return [jobs[0], Job(IMPORTANCE, study.folds[-1]), *jobs[1:]]


@click.command()
@site_argument
@click.option(
    "--from", "since", metavar="DATE", help="The split; in other modes, the first year to test."
)
@click.option(
    "--method",
    "methods",
    type=method_name,
    multiple=True,
    metavar="NAME",
    help="Default: all that the site can use.",
)
@click.option(
    "--out", required=True, type=Path, metavar="REPORT.html", help="The JSON goes beside it."
)
@click.option("--mode", type=click.Choice(MODES), default="split", show_default=True)
@click.option("--budget-min", type=click.FloatRange(0, 100_000), default=20, show_default=True)
@click.option("--without", multiple=True, metavar="INPUT", help="Take this input from all methods.")
@click.option("--no-worth", is_flag=True, help="Do not train again without each input.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="For random choices.")
def command(
    site: Site,
    since: str | None,
    methods: tuple[str, ...],
    out: Path,
    mode: str,
    budget_min: float,
    without: tuple[str, ...],
    no_worth: bool,
    seed: int,
) -> None:
    """Train and test methods on the same hours, and write a report."""
    for name in methods:
        check_name(name)
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise UserError(f"--out {out} should name an HTML file, like report.html")
    since_s = site.hour_start_s(parse_time_s(since, site)) if since else None
    study = plan_study(site, load_archive(site), mode, since_s, seed, without)
    jobs, tell = planned_jobs(study, methods, not no_worth), partial(click.echo, err=True)
    done, missing = run_trials(study, jobs, out.with_suffix(".trials"), 60 * budget_min, tell)
    summary = summarise(study, done, missing)
    if all(row["is_reference"] for row in summary["ranking"]):
        raise UserError(f"no method gave a result: {next(iter(missing.values()))}")
    replace_file(out.with_suffix(".json"), json.dumps(summary, ensure_ascii=False).encode())
    replace_file(out, report_html(summary).encode())
    click.echo(f"{ranking_text(summary)}\nWrote {out} and {out.with_suffix('.json')}")
