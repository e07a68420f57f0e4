"""Headers like `PV to battery`: each is one flow, and a part of the totals at both its ends."""

import re
from collections.abc import Iterable

from trainer.importing.headers.header_words import Sense, concepts_in, without_accents

SOURCES = {"solar", "grid", "battery", "generator"}
TARGETS = {"load", "grid", "battery"}
FLOW = re.compile(r"(.+) (?:to|an|zu[mr]?|naar|vers) (.+)")
# These words also mean other things, as in "Solar A power".
UNSURE_FLOW = re.compile(r"(.+?) (?:a|ai|al|all[ae]|aux?|para|verso|в|на) (.+)")
# Above any rank of a header's words, so a column of the whole is preferred to its flows.
FLOW_RANK = 9


def lists_flows(all_words: Iterable[str]) -> bool:
    return sum(bool(flow_senses(words, is_among_flows=False)) for words in all_words) > 1


def flow_senses(words: str, is_among_flows: bool) -> list[Sense]:
    """The totals that it is a part of. Among other flows, one of its ends may be unknown."""
    words = without_accents(words)
    flow = FLOW.fullmatch(words) or UNSURE_FLOW.fullmatch(words)
    if not flow or "other" in concepts_in(words):
        return []
    source, target = map(concepts_in, flow.groups())
    is_whole = not source & SOURCES and source & {"power", "energy", "total"}
    is_sure = source & SOURCES and (flow.re is FLOW or target & TARGETS)
    if is_whole or not (is_sure or is_among_flows):
        return []
    senses = []
    if "solar" in source:
        senses.append(Sense("power_kw", FLOW_RANK))
    elif "generator" in source:
        senses.append(Sense("generator_kw", FLOW_RANK))
    elif "battery" in source:
        senses.append(Sense("battery_kw", FLOW_RANK, sign=-1))
    if "load" in target:
        senses.append(Sense("load_kw", FLOW_RANK))
    elif "battery" in target:
        senses.append(Sense("battery_kw", FLOW_RANK))
    return senses
