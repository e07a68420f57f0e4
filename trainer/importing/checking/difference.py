"""How far two readings of one file lie apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from edge.site.settings import Site
from trainer.importing.file_findings import Findings


@dataclass(frozen=True)
class Difference:
    share: float
    text: str


def largest_difference(site: Site, present: Findings, other: Findings) -> Difference:
    """Of all quantities, in their values or in which hours they have."""
    old, new = _values(present).align(_values(other))
    differences = [Difference(0, "")]
    for quantity in old.columns:
        differences += _differences(site, quantity, old[quantity], new[quantity])
    return max(differences, key=lambda difference: difference.share)


def _values(found: Findings) -> pd.DataFrame:
    """By station or issue, and then by time."""
    if found.runs is not None:
        return found.runs.rename_axis([None, None])
    return pd.concat(
        {name: pd.DataFrame(hours.columns, hours.times_s) for name, hours in found.hours.items()}
    )


def _differences(site: Site, quantity: str, old: pd.Series, new: pd.Series) -> list[Difference]:
    differences = []
    apart = (new - old).abs().dropna()
    if apart.any():
        share = apart.sum() / np.maximum(old.abs(), new.abs())[apart.index].sum()
        row = apart.index[int(apart.argmax())]
        text = (
            f"{quantity} differs by {100 * share:.0f} %: at {site.iso(row[-1])} it is "
            f"{new[row]:.4g}, not {old[row]:.4g}"
        )
        differences.append(Difference(share, text))
    # Any shift in time moves the first and the last hour, which is no reason to ask.
    moved = (old.isna() != new.isna()).sum()
    if moved > 2:
        text = (
            f"{quantity} has {new.count():,} hours, from {_first_time(site, new)}, not "
            f"{old.count():,} from {_first_time(site, old)}"
        )
        differences.append(Difference(moved / (moved + len(apart)), text))
    return differences


def _first_time(site: Site, values: pd.Series) -> str:
    return site.iso(values.dropna().index[0][-1]) if values.count() else "no time"
