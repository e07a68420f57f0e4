"""What `sunstead import` asks a person, where a file can be read in several ways."""

import copy
import shlex
import sys
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import click

from edge.errors import UserError
from edge.site.settings import Site
from trainer.importing.checking.description import description_lines
from trainer.importing.checking.difference import Difference, largest_difference
from trainer.importing.file_findings import Findings, Question
from trainer.importing.options import MARKS, SAME_WITHIN, Options
from trainer.importing.read_files import column_meanings, read_sheets
from trainer.importing.remembered_options import RememberedOptions

STOP = "q"


@dataclass(frozen=True)
class Reading:
    """One file as some options have it, and what the site would then remember."""

    path: Path
    options: Options
    remembered: RememberedOptions
    sheets: list[Findings]


@dataclass(frozen=True)
class Answer:
    flags: str
    reading: Reading
    difference: Difference


def is_attended() -> bool:
    """All three streams, since Windows takes input from NUL for a terminal too."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


def settled_by_asking(
    site: Site, results: list[Findings], options: Options, remembered: RememberedOptions
) -> tuple[list[Findings], RememberedOptions]:
    """An answer is a flag for its file, and so is remembered for later files with its headers."""
    settled, has_answers = list[Findings](), False
    for path, sheets in groupby(results, key=lambda found: found.path):
        if path is None:
            settled += sheets
            continue
        first = Reading(path, options, remembered, list(sheets))
        if has_answers:
            first = _read_again(site, first, "")
        last = _after_questions(site, first)
        has_answers |= last is not first
        settled += last.sheets
        remembered = last.remembered
        if options.columns:  # or else they would displace the remembered answer
            options = replace(options, columns=last.options.columns)
    return settled, remembered


def _after_questions(site: Site, reading: Reading) -> Reading:
    for sheet in range(len(reading.sheets)):
        seen: set[str] = set()
        # One answer may settle other questions, or raise new ones.
        while questions := [q for q in reading.sheets[sheet].questions if q.text not in seen]:
            question = questions[0]
            seen.add(question.text)
            answers = _plausible_answers(site, reading, sheet, question)
            if len(answers) > 1:
                click.echo("\n".join(description_lines(site, reading.sheets[sheet])))
                reading = _ask(question, answers).reading
    return reading


def _plausible_answers(
    site: Site, reading: Reading, sheet: int, question: Question
) -> list[Answer]:
    """The one that keeps the present reading, then those that change it and suit physics."""
    present, answers = reading.sheets[sheet], []
    for flags in question.answers:
        try:
            other = _read_again(site, reading, flags)
        except UserError:
            continue
        found = next((found for found in other.sheets if found.label == present.label), None)
        if found and len(found.doubts) <= len(present.doubts):
            answers.append(Answer(flags, other, largest_difference(site, present, found)))
    nearest = min(answers, key=lambda answer: answer.difference.share, default=None)
    if nearest is None or nearest.difference.share > SAME_WITHIN:
        return []
    return [nearest, *(answer for answer in answers if answer.difference.share > SAME_WITHIN)]


def _read_again(site: Site, reading: Reading, flags: str) -> Reading:
    options, remembered = _with_flags(reading.options, flags), copy.deepcopy(reading.remembered)
    sheets = read_sheets(site, reading.path, options, remembered)
    return Reading(reading.path, options, remembered, sheets)


def _with_flags(options: Options, flags: str) -> Options:
    words = shlex.split(flags)
    for flag, value in zip(words[::2], words[1::2], strict=True):
        given: Any = MARKS[value] if flag == "--decimal" else value
        if flag == "--column":
            options = replace(options, columns=options.columns | column_meanings([value]))
        else:
            options = replace(options, **{flag.removeprefix("--"): given})
    return options


def _ask(question: Question, answers: list[Answer]) -> Answer:
    by_key = {str(number): answer for number, answer in enumerate(answers, 1)}
    click.echo(f"\n{question.text}")
    for key, answer in by_key.items():
        effect = "as shown above" if answer is answers[0] else answer.difference.text
        click.echo(f"  {key}  {answer.flags}\n       {effect}")
    click.echo(f"  {STOP}  Stop, and store nothing")
    key = click.prompt("Answer", type=click.Choice([*by_key, STOP], case_sensitive=False))
    if key == STOP:
        raise UserError("stopped; nothing was imported")
    click.echo()
    return by_key[key]
