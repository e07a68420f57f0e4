"""`sunstead pretrain`."""

import tempfile
from pathlib import Path

import click

from edge.errors import UserError
from edge.extras import missing_module
from edge.files import replace_file
from edge.forecast.shipped.networks import ShippedModel
from trainer.pretraining import DEFAULT_PLANTS
from trainer.pretraining.stations import read_stations


@click.command()
@click.argument("folder", metavar="STATIONS", type=Path)
@click.option("--out", required=True, type=Path, metavar="MODEL", help="The model file.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="For random choices.")
@click.option(
    "--plants",
    type=click.IntRange(20, 20_000),
    default=DEFAULT_PLANTS,
    help="How many to simulate.",
)
def command(folder: Path, out: Path, seed: int, plants: int) -> None:
    """Rebuild the shipped model from a folder of weather stations."""
    try:
        from trainer.pretraining.stages import build_shipped_model
        from trainer.pretraining.validation import check_model, split_stations
    except ImportError as error:
        raise UserError(missing_module("'pretrain'", error)) from error
    learned, left_out = split_stations(read_stations(folder))
    tempfile.TemporaryFile(dir=out.parent).close()  # an unwritable place should not cost a training
    content = build_shipped_model(learned, seed, plants)
    model = ShippedModel(content)
    replace_file(out, content)
    click.echo(f"Wrote {out}: model {model.id}, learned from {len(learned)} stations")
    scores = check_model(model, left_out, seed) if left_out else {}
    for kind, (rmse, bias, coverage) in scores.items():
        click.echo(
            f"{kind.capitalize()} plants at {len(left_out)} stations left out: RMSE {rmse:.1f} % "
            f"and bias {bias:+.1f} % of their peak; the band holds {coverage:.0f} % of hours"
        )
