"""Learns what outlooks, observed weather and archived forecasts say of the plant's output."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.arrays import FloatArray
from edge.forecast.features.timeline import Timeline
from edge.forecast.learned import Learned, OutlookTable, SkyMoments
from edge.forecast.outside_weather import symbols
from edge.forecast.outside_weather.unarchived import LEAST_CLEAR_SHARE, SKY_TERMS, sky_terms
from trainer.training.dataset import Dataset
from trainer.training.mos_fit import fit_mos, fit_stack

# These are all round figures, by judgement.
LEAST_OUTLOOK_DAYS = 20
LEAST_SKY_HOURS = 100
# Keeps the regression solvable where its terms move together.
SKY_RIDGE = 1e-3


class OutsideFit(NamedTuple):
    learned: Learned
    """The dataset's, with the parts on outside weather added."""
    validated: FloatArray
    """The validation forecasts, with whatever weather there was."""


def fit_outside(data: Dataset, local: FloatArray, seed: int) -> OutsideFit:
    """`local` holds the method's validation forecasts."""
    learned = replace(data.learned, outlook=fit_outlook(data), sky=fit_sky(data.timeline))
    sources = [mos for runs in data.inputs.weather if (mos := fit_mos(data, runs, seed))]
    if not sources:
        return OutsideFit(learned, local)
    stacked = fit_stack(data, sources, local)
    return OutsideFit(replace(learned, archive=stacked.fit), stacked.validated)


def fit_outlook(data: Dataset) -> OutlookTable:
    """Each symbol's index by its rank among the site's days, corrected by the entries made."""
    entries = symbols.Entries.within(data.timeline, data.inputs.outlooks)
    days = symbols.timeline_days(data.timeline, entries)
    known = np.isfinite(days.index)
    if known.sum() < LEAST_OUTLOOK_DAYS:
        prior = symbols.index_by_symbol(symbols.TYPICAL_DAYS)
        mean, index, entered = symbols.TYPICAL_INDEX, days.index, np.zeros_like(known)
    else:
        mean = float(days.index[known].mean())
        index = days.index - symbols.SEASON_LEFT * (days.usual - mean)
        prior = symbols.index_by_symbol(np.sort(index[known]))
        entered = known & (days.symbol != symbols.NO_SYMBOL)
    return OutlookTable(symbols.updated(prior, days.symbol[entered], index[entered]), mean)


def fit_sky(timeline: Timeline) -> SkyMoments:
    measured = [name for name, _ in SKY_TERMS if name in timeline.sensors]
    terms = sky_terms({name: timeline.history.column(name) for name in measured})
    table = np.column_stack([*terms.values(), timeline.anomaly])
    known = np.isfinite(table).all(axis=1) & (timeline.clear > LEAST_CLEAR_SHARE)
    if not terms or known.sum() < LEAST_SKY_HOURS:
        return SkyMoments()
    weight = timeline.clear[known] ** 2
    covariance = np.cov(table[known].T, aweights=weight)
    return SkyMoments(
        terms=tuple(terms),
        mean=np.average(table[known, :-1], 0, weight),
        covariance=covariance[:-1, :-1] + SKY_RIDGE * np.eye(len(terms)),
        covariance_with_index=covariance[:-1, -1],
    )
