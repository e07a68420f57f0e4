"""A person at a terminal is asked what a file does not settle."""

import os
import shlex
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta

import numpy as np
import pytest

from edge.cli.root import run
from edge.store.history_loader import load_history
from tests.support.made_up_site import SETTINGS, make_site

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
CTRL_D = "\x04"


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path / "site")


def shown_on(terminal):
    shown = b""
    with suppress(OSError):  # Linux's word for a closed terminal
        while block := os.read(terminal, 4096):
            shown += block
    return shown.decode().replace("\r\n", "\n")


def at_terminal(site, typed, *arguments):
    """The status, and all that the terminal shows. A question too many meets the input's end."""
    terminal, line = os.openpty()
    os.write(terminal, (typed + CTRL_D).encode())
    with ThreadPoolExecutor() as pool:
        shown = pool.submit(shown_on, terminal)
        with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
            stack.callback(os.close, line)
            for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
                stream = stack.enter_context(os.fdopen(os.dup(line), mode, 1, "utf-8"))
                patch.setattr(sys, name, stream)
            status = run(["import", *map(str, (site.folder, *arguments))])
    os.close(terminal)
    return status, shown.result()


def written(site, header, cells, step_min=60, first="2024-03-20", when="%Y-%m-%d %H:%M"):
    """Two days. `cells` gives the rest of a row from its hour."""
    start = datetime.fromisoformat(first)
    moments = (start + timedelta(minutes=minute) for minute in range(0, 2880, step_min))
    rows = (f"{moment:{when}},{cells(moment.hour)}" for moment in moments)
    path = site.folder.parent / f"{first}.csv"
    path.write_text("\n".join([header, *rows]), "utf-8")
    return path


def evening_load(site, **changes):
    return written(site, "Time,Load (kW)", lambda hour: 30 if hour == 19 else 10, **changes)


def peak_hours(site):
    history = load_history(site)
    peaks_s = history.times_s[history.column("load_kw") == 30]
    return {datetime.fromtimestamp(time_s, site.zone).hour for time_s in peaks_s}


@pytest.mark.parametrize(("typed", "hour"), [("1\n", 19), ("\n7\n2\n", 18)])
def test_a_stamp_is_asked_once_and_remembered(site, typed, hour):
    files = evening_load(site), evening_load(site, first="2024-03-24")
    status, shown = at_terminal(site, typed, *files)
    assert status == 0, shown
    assert shown.index("start, assumed") < shown.index("2  --stamp end") < shown.index("Wrote")
    assert "at 2024-03-20T18:00:00+09:00 it is 30, not 10" in shown
    assert "Warning" not in shown
    assert at_terminal(site, "", evening_load(site, first="2024-03-28"))[0] == 0
    assert peak_hours(site) == {hour}


@pytest.mark.parametrize("typed", ["q\n", ""])
def test_stopping_stores_nothing(site, typed):
    assert at_terminal(site, typed, evening_load(site))[0] != 0
    assert [path.name for path in site.folder.iterdir()] == ["site.toml"]


def test_a_dry_run_and_a_script_only_warn(cli, site):
    status, shown = at_terminal(site, "", evening_load(site), "--dry-run")
    assert (status, "give --stamp end" in shown) == (0, True)
    assert "give --stamp end" in cli("import", site.folder, evening_load(site))[2]
    assert peak_hours(site) == {19}


def sun_kw(hour):
    return max(0, 80 - 14 * abs(hour - 12))


UNASKED = {
    "an even load": ("Time,Load (kW)", lambda hour: 100 + hour % 2, 60),
    "a short step": ("Time,Load (kW)", lambda hour: 10 + hour, 5),
    "only kW fits the array": ("Start time,PV", sun_kw, 15),
}


@pytest.mark.parametrize("case", UNASKED)
def test_readings_that_are_alike_or_implausible_are_not_asked(site, case):
    status, shown = at_terminal(site, "", written(site, *UNASKED[case]))
    assert (status, "Warning" in shown, "Answer" in shown) == (0, True, False), shown


ASKED = {
    "--column 'Wind speed=wind_ms:km/h'": ("Start time,Wind speed", lambda hour: hour),
    "--column 'Air temp=temp_c:°F'": ("Start time,Air temp", lambda hour: 30 + hour / 2),
    "--column 'Production 1=power_kw:kWh-interval' --column 'Production 2=power_kw:kWh-interval'": (
        "Start time,Production 1,Production 2",
        lambda hour: f"{sun_kw(hour) / 8},{sun_kw(hour) / 10}",
        15,
    ),
    "--column 'Genset (kW)=generator_kw:kW-gaps'": (
        "Start time,Load (kW),Genset (kW)",
        lambda hour: f"9,{20 if hour > 18 else ''}",
    ),
    "--dates mdy": (
        "Start time,Load (kW)",
        lambda hour: 1 + hour,
        60,
        "2024-02-01",
        "01.02.2024 %H:%M",
    ),
    "--decimal comma": ("Start time,Load (W)", lambda hour: f"{1 + hour}.125"),
    "--timezone Europe/Berlin": ("Start time,Load (kW)", lambda hour: 1 + hour, 60, "2024-03-31"),
}


@pytest.mark.parametrize("flags", ASKED)
def test_an_answer_does_what_its_flags_do(cli, tmp_path, flags):
    settings = SETTINGS.replace("Asia/Seoul", "Europe/Berlin").replace("126.4", "13")
    asked, flagged = (make_site(tmp_path / name, settings) for name in "ab")
    path = written(asked, *ASKED[flags])
    status, shown = at_terminal(asked, "2\n", path)
    assert (status, f"2  {flags}\n" in shown) == (0, True), shown
    assert cli("import", flagged.folder, path, *shlex.split(flags))[0] == 0
    for name in ("history.csv", "imports.json"):
        assert (asked.folder / name).read_text("utf-8") == (flagged.folder / name).read_text(
            "utf-8"
        )


def test_a_forecasts_unit_is_asked_too(site):
    path = written(site, "Time,Wind speed", lambda hour: 36)
    assert at_terminal(site, "2\n", path, "--as", "weather", "--source", "own")[0] == 0
    assert (site.folder / "weather" / "own.csv").read_text().endswith(",10\n")


def test_an_answer_completes_a_flag_and_the_next_question_follows(site):
    path = written(site, "Time,Ch1", lambda hour: 36 if hour == 19 else 0)
    status, shown = at_terminal(site, "2\n2\n", path, "--column", "Ch1=wind_ms")
    assert status == 0, shown
    history = load_history(site)
    assert history.column("wind_ms").max() == pytest.approx(10)
    assert site.iso(history.times_s[np.argmax(history.column("wind_ms"))])[11:13] == "18"
