import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from edge.forecast import model as model_file
from edge.forecast.container import unpack
from edge.forecast.graph import GraphError
from edge.models.model_folder import previous_path
from edge.status.live_state import StickState
from edge.store.history_loader import load_history
from edge.usb.signatures import package, public_keys
from edge.usb.signatures.private_keys import signing_key
from edge.usb.stick import SiteOnStick
from edge.web.app import create_app
from edge.web.pin import set_pin
from tests.support.environment import REPOSITORY
from tests.support.made_up_site import SETTINGS, SPLIT_S, START_S, make_site, save_history
from tests.support.models import with_manifest
from tests.support.rig import HandClock, Rig


def contents(folder):
    """But for the key that a first sync makes."""
    paths = (path for path in folder.rglob("*") if path.name != "controller-key.pem")
    return {path: path.read_bytes() for path in paths if path.is_file()}


def rewrite(trip, change):
    trip.package.write_bytes(change(trip.package.read_bytes()))


def signed(trip, model):
    trip.package.write_bytes(package.sign(model, signing_key(), "testing", 99, [], []))


def foreign_key(trip, cli, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(trip.stick.with_name("other")))
    cli("usb", "trust", trip.office.folder)
    trip.pack()


def wrong_site(trip, cli, _):
    other = make_site(trip.stick.with_name("other"), SETTINGS.replace("testing", "elsewhere"))
    cli("usb", "trust", other.folder)
    trip.pack(site=other)
    (SiteOnStick(trip.stick, other).folder / trip.package.name).replace(trip.package)


def replayed(trip, *_):
    old = trip.package.read_bytes()
    trip.pack(seed=2)
    trip.sync()
    trip.package.write_bytes(old)


def linked(path):
    path.symlink_to(path.rename(path.parents[2].with_name("outside")))


def newer_format(trip, _, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(package, "FORMAT", package.FORMAT + 1)
        trip.pack()


def path_in_header(trip, *_):
    model = trip.controller.model_path.read_bytes()
    trip.package.write_bytes(package.sign(model, signing_key(), "testing", 99, [], ["../../x"]))


REFUSALS = {
    "tampered model": (lambda t, *_: rewrite(t, lambda b: b[:-900] + b"?" + b[-899:]), "altered"),
    "tampered header": (
        lambda t, *_: rewrite(t, lambda b: b.replace(b'ce": 1', b'ce": 9')),
        "altered",
    ),
    "lengthened": (lambda t, *_: rewrite(t, lambda b: b + b"x"), "altered"),
    "truncated": (lambda t, *_: rewrite(t, lambda b: b[:5000]), "cut short"),
    "unsigned": (lambda t, *_: rewrite(t, lambda b: b.split(b"\n", 3)[3]), "unsigned"),
    "bare": (lambda t, *_: t.package.rename(t.package.with_name("m.onnx")), "unsigned"),
    "foreign key": (foreign_key, "does not trust"),
    "wrong site": (wrong_site, "for the site 'elsewhere'"),
    "replayed": (replayed, "not newer"),
    "oversized": (lambda t, *_: os.truncate(t.package, 2**31), "too large"),
    "linked file": (lambda t, *_: linked(t.package), "is a link"),
    "linked folder": (lambda t, *_: linked(t.package.parent), "is a link"),
    "pipe": (lambda t, *_: (t.package.unlink(), os.mkfifo(t.package)), "not an ordinary file"),
    "path": (path_in_header, "malformed"),
    "newer format": (newer_format, "upgrade Sunstead"),
    "no model": (lambda t, *_: signed(t, b"nonsense"), "damaged"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_a_bad_package_is_refused_unloaded_and_changes_nothing(trip, cli, monkeypatch, name):
    spoil, reason = REFUSALS[name]
    trip.pack()
    spoil(trip, cli, monkeypatch)
    before, loaded, real = contents(trip.controller.folder), [], model_file.Graph
    monkeypatch.setattr(model_file, "Graph", lambda data: loaded.append(data) or real(data))
    status, _, err = trip.sync()
    assert (status, err.count("\n")) == (1, 1)
    assert reason in err
    assert contents(trip.controller.folder) == before
    assert set(loaded) <= {trip.controller.model_path.read_bytes()}


def test_a_signed_model_that_fails_its_self_test_is_refused(trip, trained):
    trip.pack()
    test = json.loads(unpack(trained.model_path.read_bytes())[1])["self_test"]
    signed(trip, with_manifest(trained, self_test=test | {"output": [[0.5] * 48] * 3}))
    assert "self-test" in trip.sync()[2]


def test_install_go_back_and_stay_back(trip, cli):
    old, new = trip.controller.model_path.read_bytes(), trip.pack()
    assert "Installed model" in trip.sync()[1]
    assert trip.controller.model_path.read_bytes() == new
    assert cli("rollback", trip.controller.folder)[0] == 0
    assert trip.sync()[0] == 0
    assert trip.controller.model_path.read_bytes() == old
    assert "no previous model" in cli("rollback", trip.controller.folder)[2]


def test_a_package_hands_over_to_a_new_key_and_revokes_the_old(trip, cli, monkeypatch):
    (first,) = public_keys.trusted_keys(trip.office)
    with monkeypatch.context() as colleague:
        colleague.setenv("XDG_CONFIG_HOME", str(trip.stick.with_name("colleague")))
        cli("usb", "trust", trip.office.folder)
    trip.pack()
    trip.sync()
    trip.pack(seed=2)
    stolen = trip.package.read_bytes()
    monkeypatch.setenv("XDG_CONFIG_HOME", str(trip.stick.with_name("colleague")))
    assert cli("usb", "revoke", trip.office.folder, first)[0] == 0
    trip.pack(seed=3)
    assert trip.sync()[0] == 0
    assert f"{first} revoked" in cli("usb", "keys", trip.controller.folder)[1]
    trip.package.write_bytes(stolen)
    assert "revoked key" in trip.sync()[2]


# Forks a sync for each of its file operations in turn, and kills it just before that one.
# It ends where the data begin, since test_signed_data.py cuts those.
KILL_AT_EACH_STEP = """
import itertools, os, pathlib, shutil, signal, sys
from edge.cli.root import run
import edge.cli.usb

controller, stick, out = map(pathlib.Path, sys.argv[1:])
for step in itertools.count():
    here = out / str(step)
    site, copy = shutil.copytree(controller, here / "site"), shutil.copytree(stick, here / "stick")
    if not os.fork():
        steps = itertools.count()
        def kill_at_step(event, arguments):
            changes = event in ("os.rename", "os.remove", "os.mkdir")
            changes |= event == "open" and bool(arguments[2] & os.O_WRONLY)
            if changes and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(kill_at_step)
        os._exit(run(["usb", "sync", str(site), str(copy)]))
    if not os.WIFSIGNALED(os.wait()[1]) or any(copy.rglob("signature-*")):
        break
"""


def test_a_sync_killed_at_any_step_leaves_the_old_model_or_the_new(trip, trained, cli, tmp_path):
    save_history(trip.controller, load_history(trained).clipped(until_s=START_S + 2 * 86400))
    old, new = trip.controller.model_path.read_bytes(), trip.pack()
    arguments = [trip.controller.folder, trip.stick, tmp_path / "steps"]
    subprocess.run(
        [sys.executable, "-c", KILL_AT_EACH_STEP, *arguments], cwd=REPOSITORY, check=True
    )
    found = []
    for step in (tmp_path / "steps").iterdir():
        current = step / "site" / "models" / "current.onnx"
        found.append(current.read_bytes())
        status, out, _ = cli("forecast", step / "site", "--at", "2024-03-04")
        assert (status, len(out.splitlines())) == (0, 49)
        assert cli("usb", "sync", step / "site", step / "stick")[0] == 0
        assert (current.read_bytes(), current.with_name("previous.onnx").read_bytes()) == (new, old)
    assert len(found) > 15
    assert set(found) == {old, new}


@pytest.fixture
def updated(trip, trained):
    """A running controller that has just taken a new model, and the old model's id."""
    shutil.copy(trained.history_path, trip.controller.folder)
    trip.pack()
    trip.sync()
    rig = Rig(None, HandClock(SPLIT_S + 15 * 86400), trip.controller)
    with rig.recorder.running():
        yield rig, unpack(previous_path(rig.site).read_bytes())[0]


@pytest.mark.parametrize("failure", ["file", "graph", "errors"])
def test_a_model_that_fails_in_service_is_rolled_back(updated, monkeypatch, failure):
    rig, old_id = updated
    rig.forecast_worker.step()
    assert rig.state.model.id != old_id

    def broken(features):
        if failure == "graph":
            raise GraphError("no numbers")
        return np.zeros((len(features["state"]), 48))

    if failure == "file":
        rig.site.model_path.write_bytes(b"worn flash")
    else:
        monkeypatch.setattr(rig.forecast_worker._models.model.graph, "run", broken)
        # So short a training earns a weight too small to do much harm.
        monkeypatch.setitem(vars(rig.forecast_worker._models.model.manifest.learned), "blend", None)
    rig.clock.passed_s += 86400
    rig.forecast_worker.step()
    rig.forecast_worker.step()
    assert rig.state.forecast.model_id == unpack(rig.site.model_path.read_bytes())[0] == old_id
    assert "went back" in rig.state.reported_alarms.detail("model")


def test_one_click_goes_back_but_only_from_our_own_page(updated):
    rig, old_id = updated
    rig.forecast_worker.step()
    rig.state.stick = StickState(rig.site.iso(rig.clock.now_s()), ("Copied",), (), may_pull=True)
    client = create_app(rig.site, rig.state, rig.clock).test_client()
    page = client.get("/system").text
    assert "You may pull the stick" in page
    form = {"model": rig.state.model.id, "token": page.split('"token" value="')[1].split('"')[0]}
    set_pin(rig.site, "2468")
    form["pin"] = "2468"
    assert client.post("/model/rollback", data=form | {"token": "é"}).status_code == 403
    assert (
        client.post("/model/rollback", data=form, headers={"Host": "a.invalid"}).status_code == 403
    )
    assert previous_path(rig.site).exists()
    assert client.post("/model/rollback", data=form).status_code == 303
    rig.forecast_worker.step()
    assert rig.state.model.id == old_id
