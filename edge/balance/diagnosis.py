"""Names the one fault that best explains why the readings break the rules."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.balance.finding import MAP_FAULTS, MENDS, Cause, Finding
from edge.balance.plausibility import Rules
from edge.balance.slots import KEPT_SLOTS, POWERS, Key, Table, keys_in
from edge.site.device_priority import GUESS, DevicePriority

# In slots: so many of the last hour's must be wrong.
RECENT, LEAST_WRONG = 12, 7
LEAST_MENDED_SHARE = 0.8
# Two devices that see the same power differ by no more than this share of it.
ALIKE_SHARE = 0.15
# An unmetered generator does not follow one reading over such a range.
TELLING_RANGE = 1.5
# Added to the misfit, to settle near ties: the plainer fault is the likelier.
WHOLE_DEVICE_DOUBT, DOUBT_PER_QUANTITY, TWIN_CREDIT, STANDING_CREDIT = 0.02, 0.001, 0.1, 0.1
# Two views are compared only where the power is so many times the meters' offset.
TELLING_OFFSETS = 3


def diagnose(
    rules: Rules,
    priority: DevicePriority,
    table: Table,
    least_wrong: int,
    standing: Finding | None = None,
) -> Finding | None:
    """`standing` is the last finding, which stands unless another fits clearly better."""
    recent = rules.last_rows(RECENT)
    is_wrong = rules.is_broken(table) & recent
    if is_wrong.sum() >= least_wrong:
        # The fault may be new, so the rows before it showed cannot rule a cause out.
        found = _likeliest(rules, table, rules.rows - int(is_wrong.argmax()), standing)
        return found or _unexplained(rules, table, is_wrong)
    for rows in (RECENT, KEPT_SLOTS):
        if rules.is_charge_astray(table, rows):
            if is_wrong.sum() > 1:
                return None  # the sum is about to say more
            found = _likeliest(rules, table, rows, standing)
            return found or Finding.of(Cause.CHARGE, rules.counted["soc_pct"][0])
    return _posing_as_generator(rules, table, recent) or _odd_spare(rules, priority, table, recent)


def is_refuted(rules: Rules, table: Table, finding: Finding) -> bool:
    """Whether the last hour is sound as it is, and the mend would spoil it."""
    if finding.cause not in MENDS or rules.is_broken(table)[-RECENT:].sum() > 1:
        return False
    mended = finding.mended(table)
    is_spoilt = rules.is_broken(mended)[-RECENT:].sum() >= LEAST_WRONG
    return bool(is_spoilt) or rules.is_charge_astray(mended, RECENT)


def _suspects(rules: Rules, table: Table, rows: BoolArray) -> Iterator[tuple[Finding, float]]:
    """Each fault that one device could have, and its doubt."""
    by_device: dict[str, list[str]] = {}
    for quantity in POWERS:
        for key in rules.counted[quantity]:
            if not (np.abs(table[key][rows]) > 0).any():
                continue
            by_device.setdefault(key.device, []).append(quantity)
            yield from ((Finding.of(cause, key), 0) for cause in MAP_FAULTS)
            if (doubt := _doubt_of_twice(rules, table, key, rows)) is not None:
                yield Finding.of(Cause.TWICE, key), doubt
    for device, quantities in by_device.items():
        if len(quantities) == 1:
            continue
        for cause in MAP_FAULTS:
            yield Finding(cause, device, tuple(quantities)), WHOLE_DEVICE_DOUBT
    for key in rules.counted["soc_pct"]:
        cause = Cause.TEN_HIGH if (table[key][rows] > 100).any() else Cause.TEN_LOW
        yield Finding.of(cause, key), 0


def _doubt_of_twice(rules: Rules, table: Table, key: Key, rows: BoolArray) -> float | None:
    """None unless another device's reading could hold this one."""
    own_kw, doubts = table[key][rows], []
    for peer in rules.peers(key):
        peer_kw = table[peer][rows]
        if _is_alike(own_kw, peer_kw).mean() >= LEAST_MENDED_SHARE:
            # Of twins, the device that gives less is the one to leave out.
            doubts.append(DOUBT_PER_QUANTITY * len(rules.given[key.device]) - TWIN_CREDIT)
        elif (np.abs(own_kw) <= np.abs(peer_kw)).mean() >= LEAST_MENDED_SHARE:
            doubts.append(0)
    return min(doubts, default=None)


def _likeliest(
    rules: Rules, table: Table, last_rows: int, standing: Finding | None
) -> Finding | None:
    rows = rules.last_rows(last_rows)
    scores: dict[Finding, float] = {}
    for finding, doubt in _suspects(rules, table, rows):
        mended = finding.mended(table)
        is_broken = rules.is_broken(mended)
        if 1 - is_broken[rows].mean() < LEAST_MENDED_SHARE:
            continue
        if rules.is_charge_astray(mended, last_rows):
            continue
        # A wrong map was wrong all along, so earlier rows tell apart what fits the last hour.
        misfit = float(rules.misfit(mended)[rows].mean() + is_broken.mean())
        scores[finding] = misfit + doubt - (STANDING_CREDIT if finding == standing else 0)
    return min(scores, key=scores.__getitem__, default=None)


def _unexplained(rules: Rules, table: Table, is_wrong: BoolArray) -> Finding | None:
    if rules.is_too_large(table)[is_wrong].mean() > 0.5:
        return None  # nonsense, which the device's own alarm reports
    is_surplus = rules.imbalance(table)[is_wrong].mean() > 0.5
    return Finding(Cause.MISSING_LOAD if is_surplus else Cause.MISSING_SOURCE)


def _posing_as_generator(rules: Rules, table: Table, recent: BoolArray) -> Finding | None:
    """Too little sun or too much load looks like a run of a generator that nothing meters."""
    if (
        recent.sum() < RECENT - 1
        or not (rules.imbalance(table, may_run_unseen=False)[recent] < 0).all()
    ):
        return None
    for quantity, cause in (("power_kw", Cause.TEN_LOW), ("load_kw", Cause.TEN_HIGH)):
        for key in rules.counted[quantity]:
            finding, values = Finding.of(cause, key), table[key][recent]
            is_lively = values.max() >= TELLING_RANGE * values.min() > 0
            mended = finding.mended(table)
            is_known = np.isfinite(rules.total(table, "load_kw")[recent]).all()
            if is_lively and is_known and not rules.imbalance(mended, may_run_unseen=False).any():
                return finding
    return None


def _odd_spare(
    rules: Rules, priority: DevicePriority, table: Table, recent: BoolArray
) -> Finding | None:
    """A second view of the battery or generator counts nowhere, so it is held against the first."""
    for quantity in ("battery_kw", "generator_kw"):
        true_kw = rules.total(table, quantity)
        rows = recent & (np.abs(true_kw) > TELLING_OFFSETS * rules.offset_kw)
        if rows.sum() < LEAST_WRONG:
            continue
        for keys in _spare_views(rules, priority, table, quantity):
            if finding := _fault_of_view({key: table[key][rows] for key in keys}, true_kw[rows]):
                return finding
    return None


def _spare_views(
    rules: Rules, priority: DevicePriority, table: Table, quantity: str
) -> Iterator[list[Key]]:
    """Each other group of devices that sees the whole of this quantity."""
    sources = {key.device for key in rules.counted["power_kw"] + rules.counted["other_kw"]}
    for group in priority.groups(quantity, rules.given):
        keys = keys_in(table, group.devices, quantity)
        # An inverter does not see what a separate charger puts into the battery.
        is_partial = group.kind == GUESS and not sources <= set(group.devices)
        if keys and not is_partial and keys != rules.counted[quantity]:
            yield keys


def _fault_of_view(view: Table, true_kw: FloatArray) -> Finding | None:
    """If the view's sum never agrees, the fault whose mend makes it agree always."""
    total_kw = np.sum(list(view.values()), axis=0)
    if _is_alike(total_kw, true_kw).any():
        return None
    for key, cause in product(view, MAP_FAULTS):
        if _is_alike(total_kw + (MENDS[cause] - 1) * view[key], true_kw).all():
            return Finding.of(cause, key)
    return None


def _is_alike(first_kw: FloatArray, second_kw: FloatArray) -> BoolArray:
    return np.asarray(np.abs(first_kw - second_kw) <= ALIKE_SHARE * np.abs(second_kw))
