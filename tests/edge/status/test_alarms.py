"""Every alarm that the source can raise has its advice and its row in the manual."""

import ast
import inspect
import re

import pytest

from edge.status import alarms
from edge.status.live_state import DeviceState, LiveState
from edge.status.wording import WORDS
from edge.text.translations import LANGUAGES
from tests.support.environment import REPOSITORY
from tests.support.made_up_site import SETTINGS, START_S, make_site

MANUAL = "docs/installer/dashboard.md"
ADVICE = {key.removeprefix("alarm.") for key in WORDS.entries if key.startswith("alarm.")}


def raised_kinds():
    """The first argument of each `Alarm(...)`, and of each report to `reported_alarms`."""
    for path in (REPOSITORY / "edge").rglob("*.py"):
        text = path.read_text("utf-8")
        if path.name == "reported_alarms.py" or not re.search("Alarm|reported_alarms", text):
            continue
        for node in ast.walk(ast.parse(text)):
            called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
            if re.fullmatch(r"Alarm|.*reported_alarms\.(report|show)", called):
                is_plain = node.args and isinstance(node.args[0], ast.Constant)
                assert is_plain, f"{path}:{node.lineno}: give the kind first, as a plain string"
                yield node.args[0].value


@pytest.fixture(scope="module")
def kinds():
    return set(raised_kinds())


@pytest.mark.parametrize(("soc_pct", "is_raised"), [(12.0, True), (60.0, False)])
def test_a_check_is_run_on_the_present_readings(tmp_path, soc_pct, is_raised):
    """Copy this for a new check."""
    site = make_site(tmp_path, SETTINGS + "[battery]\ncapacity_kwh = 100\npower_kw = 50\n")
    state = LiveState()
    state.set_device("monitor", DeviceState({"soc_pct": soc_pct}, START_S, error=None))
    raised = [alarm.kind for alarm in alarms.alarms(site, state, START_S)]
    assert ("below_floor" in raised) == is_raised


def test_each_check_is_in_the_list():
    for name, function in vars(alarms).items():
        if inspect.isgeneratorfunction(function):
            assert function in alarms.CHECKS, f"add {name} to CHECKS in edge/status/alarms.py"


def test_each_alarm_has_advice(kinds):
    missing = sorted(kinds - ADVICE)
    assert not missing, f"add {missing} under [alarm] in edge/status/words.toml"


def test_advice_is_in_each_language():
    for name in ADVICE:
        texts = WORDS.entries[f"alarm.{name}"]
        assert len(texts) == len(LANGUAGES), f"alarm.{name} needs two texts: English, then Korean"


def test_advice_has_no_blank_but_the_subject():
    for name in ADVICE:
        blanks = set(re.findall("{(.*?)}", " ".join(WORDS.entries[f"alarm.{name}"])))
        assert blanks <= {"subject"}, f"alarm.{name} may have no blank but {{subject}}"


def test_no_advice_is_left_without_its_alarm(kinds):
    unused = [name for name in ADVICE if not re.match(rf"({'|'.join(kinds)})(_|$)", name)]
    assert not unused, f"nothing raises {unused}; write its check, or delete its advice"


def test_each_alarm_has_a_row_in_the_manual(kinds):
    section = (REPOSITORY / MANUAL).read_text("utf-8").split("\n## Alarms\n")[1].split("\n## ")[0]
    first_cells = re.findall(r"(?m)^\|([^|]*)\|", section)
    listed = set(re.findall(r"`(\w+)`", " ".join(first_cells)))
    assert not kinds - listed, f"add a row for {sorted(kinds - listed)} under Alarms in {MANUAL}"
    assert not listed - kinds, f"{MANUAL} lists {sorted(listed - kinds)}, which nothing raises"
