"""`sunstead train`."""

from pathlib import Path

import click

from edge.errors import UserError
from edge.forecast.manifest import ModelInfo
from edge.forecast.site_climate import CLIMATE_ONLY_METHOD
from edge.site.settings import Site
from edge.site.settings_file import load_site
from edge.timekeeping.typed_times import parse_time_s
from trainer.training.dataset import MIN_DAYS
from trainer.training.many_sites import Task, train_here, train_on_cluster
from trainer.training.method import DEFAULT_METHOD, find_method, method_name, method_names
from trainer.training.pipeline import save_model, train_model, training_download, training_inputs


@click.command()
@click.argument("folders", metavar="SITE...", type=Path, nargs=-1, required=True)
@click.option("--until", metavar="DATE", help="Learn only from data before this date.")
@click.option(
    "--method",
    type=method_name,
    default=DEFAULT_METHOD,
    metavar="NAME",
    show_default=True,
    help=f"One of: {', '.join(method_names())}.",
)
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="For random choices.")
@click.option(
    "--out", required=True, type=Path, help="The model file; for several sites, a folder."
)
@click.option("--jobs", type=click.IntRange(1, 1024), help="Sites at once. Default: one a core.")
@click.option(
    "--dask", "cluster", metavar="ADDRESS", help="Train on this Dask scheduler's workers."
)
def command(
    folders: tuple[Path, ...],
    until: str | None,
    method: str,
    seed: int,
    out: Path,
    jobs: int | None,
    cluster: str | None,
) -> int:
    """Learn a model from each site's history, or at first from modelled weather."""
    find_method(method)
    if len(folders) == 1 and not cluster and not out.is_dir():
        site = load_site(folders[0])
        until_s = None if until is None else parse_time_s(until, site)
        report(site, out, train_model(site, out, until_s=until_s, method=method, seed=seed))
        return 0

    paths = model_paths(folders, out)
    tasks, failures = {}, []

    def failed(name: str, cause: object) -> None:
        failures.append(name)
        click.echo(f"sunstead: {name}: {cause}", err=True)

    for folder in folders:
        try:
            site = load_site(folder)
            until_s = None if until is None else parse_time_s(until, site)
            inputs = training_inputs(site, until_s)
            download = training_download(site, inputs, method, until_s)
            tasks[str(folder)] = Task(str(folder), site, inputs, method, seed, download)
        except (UserError, OSError) as error:
            failed(str(folder), error)
    click.echo(f"Training {len(tasks)} of {len(folders)} sites", err=True)
    todo = list(tasks.values())
    for name, result in train_on_cluster(todo, cluster) if cluster else train_here(todo, jobs):
        try:
            if isinstance(result, str):
                raise UserError(result)
            report(tasks[name].site, paths[name], save_model(tasks[name].site, result, paths[name]))
        except (UserError, OSError) as error:
            failed(name, error)
    return 1 if failures else 0


def model_paths(folders: tuple[Path, ...], out: Path) -> dict[str, Path]:
    if len(folders) == 1 and not out.is_dir():
        return {str(folders[0]): out}
    paths = {str(folder): out / f"{folder.resolve().name}.onnx" for folder in folders}
    if len({path.name.casefold() for path in paths.values()}) < len(folders):
        raise UserError("two of these folders have one name, as their models would; rename one")
    if out.is_file():
        raise UserError(f"{out} is a file; for several sites, give --out a folder")
    return paths


def report(site: Site, out: Path, info: ModelInfo) -> None:
    if info.method == CLIMATE_ONLY_METHOD:
        click.echo(
            f"Wrote {out}: model {info.id}, learned from modelled weather only: "
            f"{info.modelled_source}.\nIt gives the shipped model this site's climate, and gives "
            f"way to what the site measures. Train again after {MIN_DAYS} days of that."
        )
        return
    click.echo(
        f"Wrote {out}: model {info.id}, method {info.method}, learned from "
        f"{site.iso(info.trained_from_s)[:10]} to {site.iso(info.trained_until_s - 1)[:10]}"
    )
    if info.modelled_source:
        click.echo(f"It also learned the climate from modelled weather: {info.modelled_source}.")
    if info.gain_pct is not None:
        click.echo(gain_sentence(info.gain_pct))


def gain_sentence(gain_pct: float) -> str:
    """Against the shipped model, which serves with no training at all."""
    opening = "From the site's own sensors, on days held out, its errors are"
    if round(gain_pct, 1) > 0:
        return f"{opening} {gain_pct:.1f} % smaller than with no training."
    if round(gain_pct, 1) < 0:
        return f"{opening} {-gain_pct:.1f} % larger than with no training; the default is safer."
    return f"{opening} no smaller than with no training; train again with more history."
