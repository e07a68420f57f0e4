"""An upgrade by stick, from root's check through the page to the way back, in a staging root."""

import json
import os
import platform
import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.clock import SystemClock
from edge.site.settings_file import load_site
from edge.status.live_state import LiveState
from edge.status.upgrade import read_upgrade
from edge.usb.signatures.private_keys import signing_key
from edge.usb.signatures.public_keys import key_id, trust
from edge.web.app import create_app
from edge.web.pin import set_pin
from tests.support.kits import later_kit
from tests.support.made_up_site import make_site
from trainer.kit.build import build_kit

MIGRATES = """
import os, pathlib, sys
def main():
    site = pathlib.Path(sys.argv[2])
    (site / "sunstead.db").write_text("migrated")
    (site / "site.toml").rename(site / "settings-2.toml")
    {}
"""


class Controller:
    def __init__(self, folder, monkeypatch):
        self.root, self.kit, self.stick = folder / "root", folder / "kit", folder / "stick"
        self.current, self.site = self.root / "opt/sunstead/current", self.root / "var/lib/sunstead"
        self.state = self.root / "var/lib/sunstead-upgrade/state.json"
        office = make_site(folder / "office")
        set_pin(office, "2468")
        build_kit(self.kit, platform.machine(), ["{}.{}".format(*sys.version_info)], office, id)
        self.installer(kit=self.kit)
        self.first = self.current.resolve()
        (self.site / "sunstead.db").write_text("the data")
        (self.root / "run/sunstead").mkdir(parents=True)
        monkeypatch.setenv("SUNSTEAD_UPGRADE_STATE", str(self.state))
        monkeypatch.setenv("RUNTIME_DIRECTORY", str(self.root / "run/sunstead"))
        app = create_app(load_site(self.site), LiveState(), SystemClock())
        self.client, self.token = app.test_client(), app.jinja_env.globals["form_token"]

    def installer(self, *options, kit=None, check=True):
        command = ["sh", (kit or self.current) / "install.sh", "--root", self.root, *options]
        return subprocess.run(command, env=os.environ | {"PYTHON": sys.executable}, check=check)

    def later(self, files=None, **changes):
        return later_kit(self.kit, self.stick / "kit", files or {}, **changes)

    def plug(self):
        self.installer("--offer", self.stick)
        return self.client.get("/system").text

    def confirm(self, **fields):
        kit = json.loads(self.state.read_text())["kit"] or {"id": "0"}
        form = {"token": self.token, "pin": "2468", "kit": kit["id"]} | fields
        status = self.client.post("/upgrade", data=form).status_code
        self.installer("--confirmed")
        return status

    @property
    def stage(self):
        return re.search(r'data-stage="(\w+)"', self.client.get("/system").text)[1]

    def is_as_it_was(self):
        names = {path.name for path in self.site.iterdir()}
        return (
            self.current.resolve() == self.first
            and (self.site / "sunstead.db").read_text() == "the data"
            and ("site.toml" in names and "settings-2.toml" not in names)
            and (self.site / "pin.json").stat().st_mode & 0o777 == 0o600
        )


@pytest.fixture
def controller(tmp_path, monkeypatch, small_wheels):
    return Controller(tmp_path, monkeypatch)


def test_roots_own_copy_is_installed_once_the_operator_confirms(controller):
    colleague = "ab" * 32
    kit = controller.later({"mark": "later"}, keys=[colleague])
    assert "Install the new version" in controller.plug()
    assert "새 버전 설치" in controller.client.get("/system?lang=ko").text
    (kit / "install.sh").write_text("exit 1")
    assert (controller.confirm(pin="1111"), controller.confirm(kit="f" * 16)) == (403, 409)
    assert (controller.stage, controller.is_as_it_was()) == ("offered", True)
    assert (controller.confirm(), controller.stage) == (303, "installed")
    assert (controller.current / "lib/mark").read_text() == "later"
    assert (controller.root / f"etc/sunstead/keys/{key_id(bytes.fromhex(colleague))}.pub").exists()
    assert 'data-stage="installed"' in controller.plug()


@pytest.mark.parametrize(
    "ending",
    ["sys.exit('a bad release')", "os.kill(os.getppid(), 9)"],
    ids=["the daemon fails", "the installer dies"],
)
def test_the_old_version_returns_with_all_that_the_new_one_migrated(controller, ending):
    controller.later({"edge/cli/root.py": MIGRATES.format(ending)})
    controller.plug()
    controller.confirm()
    assert (controller.stage, controller.is_as_it_was()) == ("failed", True)


def test_the_next_boot_undoes_an_upgrade_that_was_cut_short(controller):
    kit = controller.later({"edge/cli/root.py": MIGRATES.format("os.kill(os.getppid(), 9)")})
    controller.installer(kit=kit, check=False)
    assert (controller.site / "sunstead.db").read_text() == "migrated"
    controller.installer("--go-back", kit=controller.root / "opt/sunstead/way-back/new")
    assert controller.is_as_it_was()
    assert not (controller.root / "opt/sunstead/way-back").exists()


def test_an_upgrade_that_was_final_before_the_power_failed_is_not_called_undone(controller):
    controller.later()
    controller.plug()
    controller.confirm()
    state = json.loads(controller.state.read_text())
    controller.state.write_text(json.dumps(state | {"stage": "installing"}))
    assert read_upgrade(controller.state, "next boot", controller.current).stage == "installed"
    assert read_upgrade(controller.state, "next boot", controller.first).stage == "interrupted"


def test_an_upgrade_is_not_final_until_its_keys_are_stored(controller):
    colleague = "ab" * 32
    (controller.root / f"etc/sunstead/keys/{key_id(bytes.fromhex(colleague))}.pub").mkdir()
    controller.installer(kit=controller.later(keys=[colleague]), check=False)
    assert controller.is_as_it_was()


@pytest.mark.parametrize(
    ("changes", "spoiled", "words"),
    [
        ({}, "kit.json", "does not match its signature"),
        ({}, "kit.sig", "signature cannot be read"),
        ({}, "installer/hosts.py", "installer/hosts.py is damaged"),
        ({}, "wheels/later.whl", "later.whl is damaged"),
        ({"built_s": 1}, None, "older than the installed one"),
        ({"machine": "riscv64"}, None, "this kit is for riscv64"),
    ],
)
def test_an_unsound_kit_is_refused(controller, changes, spoiled, words):
    kit = controller.later(**changes)
    if spoiled:
        (kit / spoiled).write_bytes((kit / spoiled).read_bytes() + b"#")
    assert words in controller.plug()
    assert (controller.confirm(), controller.is_as_it_was()) == (409, True)


def test_a_key_in_the_sites_folder_signs_no_kit(controller, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "other"))
    trust(load_site(controller.site), signing_key(create=True).public_key().public_bytes_raw())
    controller.later()
    assert "which this controller does not trust" in controller.plug()


def test_a_revoked_key_signs_no_kit(controller, tmp_path):
    signer = key_id(signing_key().public_key().public_bytes_raw())
    controller.installer(kit=later_kit(controller.kit, tmp_path / "last", {}, revoked=[signer]))
    controller.later()
    assert "the revoked key" in controller.plug()


def test_an_upgrade_by_hand_hides_the_pin_that_an_earlier_installer_left_open(controller):
    (controller.site / "pin.json").chmod(0o644)
    controller.installer(kit=controller.kit)
    assert (controller.site / "pin.json").stat().st_mode & 0o777 == 0o600


ANYTHING = st.none() | st.floats() | st.text(max_size=3) | st.lists(st.integers(), max_size=1)


@given(key=st.sampled_from(["format", "stage", "kit", "id", "built_s", "other"]), value=ANYTHING)
def test_no_state_file_breaks_the_page(tmp_path_factory, key, value):
    kit = {"id": "ab", "version": "1", "built_s": 5} | {key: value}
    state = {"format": 1, "stage": "installing", "kit": kit, "cause": "", "boot_id": "a"}
    path = tmp_path_factory.mktemp("state") / "state.json"
    path.write_text(json.dumps(state | {key: value}))
    found = read_upgrade(path, "b")
    assert found or key != "other"
    assert found is None or (found.stage == "interrupted" and 0 <= found.built_s < 2**33)
