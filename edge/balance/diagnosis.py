"""Names the one fault that best explains why the readings break the rules."""

from collections.abc import Iterator

import numpy as np

from edge.arrays import BoolArray, FloatArray
from edge.balance.finding import MAP_FAULTS, MENDS, Cause, Finding
from edge.balance.plausibility import Rules
from edge.balance.slots import KEPT_SLOTS, POWERS, Key, Table
from edge.site.device_priority import GUESS, DevicePriority

# In slots: so many of the last hour's must be wrong.
RECENT, LEAST_WRONG = 12, 7
LEAST_MENDED_SHARE = 0.8
# Two devices that see the same power differ by no more than this share of it.
ALIKE_SHARE = 0.15
# An unmetered generator does not follow one reading over such a range.
TELLING_RANGE = 1.5
# Added to the misfit, to settle near ties: the plainer fault is the likelier.
WHOLE_DEVICE_DOUBT, TWIN_CREDIT, HELD_CREDIT = 0.02, 0.1, 0.1


def diagnose(
    rules: Rules,
    priority: DevicePriority,
    table: Table,
    least_wrong: int,
    held: Finding | None = None,
) -> Finding | None:
    """`held` is the last finding, which stands unless another fits clearly better."""
    recent = np.arange(rules.rows) >= rules.rows - RECENT
    is_wrong = rules.is_broken(table) & recent
    if is_wrong.sum() >= least_wrong:
        # The fault may be new, so the rows before it showed cannot rule a cause out.
        since = np.arange(rules.rows) >= is_wrong.argmax()
        found = _likeliest(rules, table, since, int(since.sum()), held)
        return found or _unexplained(rules, table, is_wrong)
    for rows in (RECENT, KEPT_SLOTS):
        if rules.is_charge_astray(table, rows):
            if is_wrong.sum() > 1:
                return None  # the sum is about to say more
            device = rules.counted["soc_pct"][0][0]
            found = _likeliest(rules, table, np.arange(rules.rows) >= rules.rows - rows, rows, held)
            return found or Finding(Cause.CHARGE, device, ("soc_pct",))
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
            by_device.setdefault(key[0], []).append(quantity)
            yield from ((Finding(cause, key[0], (quantity,)), 0) for cause in MAP_FAULTS)
            if (doubt := _doubt_of_twice(rules, table, key, rows)) is not None:
                yield Finding(Cause.TWICE, key[0], (quantity,)), doubt
    for device, quantities in by_device.items():
        for cause in MAP_FAULTS if len(quantities) > 1 else ():
            yield Finding(cause, device, tuple(quantities)), WHOLE_DEVICE_DOUBT
    for key in rules.counted["soc_pct"]:
        cause = Cause.TEN_HIGH if (table[key][rows] > 100).any() else Cause.TEN_LOW
        yield Finding(cause, key[0], ("soc_pct",)), 0


def _doubt_of_twice(rules: Rules, table: Table, key: Key, rows: BoolArray) -> float | None:
    """None unless another device's reading could hold this one."""
    own_kw, doubts = table[key][rows], []
    for peer in rules.peers(key):
        peer_kw = table[peer][rows]
        if _is_alike(own_kw, peer_kw).mean() >= LEAST_MENDED_SHARE:
            # Of twins, the device that gives less is the one to leave out.
            doubts.append(len(rules.given[key[0]]) / 1000 - TWIN_CREDIT)
        elif (np.abs(own_kw) <= np.abs(peer_kw)).mean() >= LEAST_MENDED_SHARE:
            doubts.append(0)
    return min(doubts, default=None)


def _likeliest(
    rules: Rules, table: Table, rows: BoolArray, charge_rows: int, held: Finding | None
) -> Finding | None:
    scores: dict[Finding, float] = {}
    for finding, doubt in _suspects(rules, table, rows):
        mended = finding.mended(table)
        is_broken = rules.is_broken(mended)
        if 1 - is_broken[rows].mean() < LEAST_MENDED_SHARE:
            continue
        if rules.is_charge_astray(mended, charge_rows):
            continue
        # A wrong map was wrong all along, so earlier rows tell apart what fits the last hour.
        misfit = float(rules.misfit(mended)[rows].mean() + is_broken.mean())
        scores[finding] = misfit + doubt - HELD_CREDIT * (finding == held)
    return min(scores, key=scores.__getitem__, default=None)


def _unexplained(rules: Rules, table: Table, is_wrong: BoolArray) -> Finding | None:
    if rules.is_too_large(table)[is_wrong].mean() > 0.5:
        return None  # nonsense, which the device's own alarm reports
    is_surplus = rules.imbalance(table)[is_wrong].mean() > 0.5
    return Finding(Cause.MISSING_LOAD if is_surplus else Cause.MISSING_SOURCE)


def _posing_as_generator(rules: Rules, table: Table, recent: BoolArray) -> Finding | None:
    """Too little sun or too much load looks like a run of a generator that nothing meters."""
    if recent.sum() < RECENT - 1 or not (rules.imbalance(table, False)[recent] < 0).all():
        return None
    for quantity, cause in (("power_kw", Cause.TEN_LOW), ("load_kw", Cause.TEN_HIGH)):
        for key in rules.counted[quantity]:
            finding, values = Finding(cause, key[0], (quantity,)), table[key][recent]
            is_lively = values.max() >= TELLING_RANGE * values.min() > 0
            mended = finding.mended(table)
            is_known = np.isfinite(rules.total(table, "load_kw")[recent]).all()
            if is_lively and is_known and not rules.imbalance(mended, False).any():
                return finding
    return None


def _odd_spare(
    rules: Rules, priority: DevicePriority, table: Table, recent: BoolArray
) -> Finding | None:
    """A second view of the battery or generator counts nowhere, so it is held against the first."""
    for quantity in ("battery_kw", "generator_kw"):
        true_kw = rules.total(table, quantity)
        rows = recent & (np.abs(true_kw) > 3 * rules.offset_kw)
        if rows.sum() < LEAST_WRONG:
            continue
        for group in priority.groups(quantity, rules.given):
            keys = [(device, quantity) for device in group.devices if (device, quantity) in table]
            # An inverter does not see what a separate charger puts into the battery.
            is_partial = group.kind == GUESS and any(
                device not in group.devices
                for device, _ in rules.counted["power_kw"] + rules.counted["other_kw"]
            )
            if is_partial or keys == rules.counted[quantity]:
                continue
            total_kw = np.sum([table[key] for key in keys], axis=0)
            if _is_alike(total_kw, true_kw)[rows].any():
                continue
            for key in keys:
                for cause in MAP_FAULTS:
                    mended_kw = total_kw + (MENDS[cause] - 1) * table[key]
                    if _is_alike(mended_kw, true_kw)[rows].all():
                        return Finding(cause, key[0], (quantity,))
    return None


def _is_alike(first_kw: FloatArray, second_kw: FloatArray) -> BoolArray:
    return np.asarray(np.abs(first_kw - second_kw) <= ALIKE_SHARE * np.abs(second_kw))
