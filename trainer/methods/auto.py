"""Picks a method by validation inside the training period.

Each is set against the default on the hours that it held out. A rival has tuned itself on those
very hours, so it must win by a margin.
"""

from dataclasses import replace

import click
import numpy as np

from edge.forecast.ceiling import ceiling
from trainer.training.dataset import Dataset
from trainer.training.method import (
    DEFAULT_METHOD,
    Fitted,
    MissingInputError,
    find_method,
    method_names,
)
from trainer.training.outside import fit_outside

# A rival must cut the RMSE to this share of the default's. By judgement.
MARGIN = 0.98
# The island recipe takes forty times as long as the default.
NOT_TRIED = ("auto", "island", DEFAULT_METHOD)


def fit(data: Dataset, seed: int) -> Fitted:
    best, picked = find_method(DEFAULT_METHOD)(data, seed), DEFAULT_METHOD
    most = ceiling(data.clear)
    own_miss = fit_outside(data, np.clip(best.validated, 0, most), seed).validated - data.actual
    ratios = {DEFAULT_METHOD: 1.0}
    for name in method_names():
        if name in NOT_TRIED:
            continue
        try:
            fitted = find_method(name)(data, seed)
        except MissingInputError as error:
            click.echo(f"Not tried: {error}", err=True)
            continue
        validated = (fitted.weather_to_power or fitted).validated
        if validated is None:  # it learned from observations, and no forecast has tested it
            continue
        miss = np.clip(validated, 0, most) - data.actual
        both = np.isfinite(miss + own_miss)
        ratio = float(np.sqrt((miss[both] ** 2).sum() / (own_miss[both] ** 2).sum()))
        if ratio < min(MARGIN, *ratios.values()):
            best, picked = fitted, name
        ratios[name] = round(ratio, 4)
        click.echo(f"{name}: {ratio:.3f} times the RMSE of {DEFAULT_METHOD}", err=True)
    click.echo(f"Picked {picked}", err=True)
    return replace(best, choices={**best.choices, "picked": picked, "rmse_ratios": ratios})
