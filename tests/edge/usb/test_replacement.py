"""A stick and the workstation's copy of the site make a controller like the one that died."""

import json
import shutil
import subprocess
import sys
from urllib.request import urlopen

import pytest

from edge.account.logbook import enter_delivery, enter_dip
from edge.outside.outlook import enter_outlook, load_outlooks
from edge.site.settings_file import load_site
from edge.store.hours.device_hours import parse_device_hour
from edge.store.reader import FOREVER_S, read_device_hours
from edge.store.writer import open_store
from edge.usb.signatures.public_keys import revoke, revoked_ids, trust, trusted_keys
from tests.edge.usb.test_data import FAST_DAEMON, measure
from tests.releases.checkout import RELEASES, Checkout
from tests.support.account import BATTERY, GENERATOR, TANK, at
from tests.support.environment import REPOSITORY
from tests.support.made_up_site import SETTINGS, made_up_history, make_site, save_history
from tests.support.waiting import eventually
from trainer.kit.build import _copy_site

INSTALL = """
import pathlib, sys, hosts, site_folder
host = hosts.StagingRoot(pathlib.Path(sys.argv[2]))
host.prepare()
site_folder.fill(host, pathlib.Path(sys.argv[1]))
site_folder.hide_secrets(host)
"""
AT = ("--at", "2024-03-11T10:00")


def replace_card(trip, tmp_path):
    """Through the kit's code and the installer's. The dead one's folder is kept to compare."""
    _copy_site(load_site(trip.office.folder), tmp_path / "card")
    command = [sys.executable, "-B", "-c", INSTALL, tmp_path / "card", tmp_path / "root"]
    subprocess.run(command, cwd=REPOSITORY / "deploy/installer", check=True)
    dead = trip.controller.folder.rename(tmp_path / "dead")
    (tmp_path / "root/var/lib/sunstead").rename(trip.controller.folder)
    return load_site(dead), load_site(trip.controller.folder)


def assert_same_answers(cli, dead, new, *commands):
    for command, *options in commands:
        status, out, _ = cli(command, dead.folder, *options)
        assert (status, bool(out)) == (0, True)
        assert cli(command, new.folder, *options)[:2] == (0, out)


def sync_by_daemon(trip):
    command = [sys.executable, "-c", FAST_DAEMON, trip.controller.folder, trip.stick, str(at(10))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=REPOSITORY) as daemon:
        try:
            url = daemon.stdout.readline().strip()

            def may_pull():
                with urlopen(f"{url}/api/status") as reply:
                    return (json.load(reply)["usb"] or {}).get("may_pull")

            eventually(may_pull)
        finally:
            daemon.terminate()


def edit(site, old, new):
    path = site.folder / "site.toml"
    path.write_text(path.read_text().replace(old, new))


def test_a_replacement_has_all_that_the_dead_controller_had(trip, cli, tmp_path):
    installed = trip.pack(seed=7)
    trip.sync()
    trip.package.unlink()
    site = make_site(trip.controller.folder, SETTINGS + BATTERY + TANK + GENERATOR.format("A", 40))
    measure(site, made_up_history(site, 10))
    with open_store(site) as store:
        store.merge_device_hours([(at(3), parse_device_hour('{"generator_kw": {"m": [20]}}'))])
    enter_dip(site, 900, at(1))
    enter_delivery(site, 500, at(2))
    enter_outlook(site, "tomorrow", "rain", at(9))
    trust(site, bytes(range(32)))
    revoke(site, "0123456789abcdef")
    (site.folder / "profiles").mkdir()
    shutil.copy(REPOSITORY / "firmware_bridge/profiles/davis.toml", site.folder / "profiles/x.toml")
    sync_by_daemon(trip)
    assert trip.collect()[0] == 0

    dead, new = replace_card(trip, tmp_path)
    assert_same_answers(cli, dead, new, ["export"], ["forecast", *AT], ["fuel", *AT])
    assert new.model_path.read_bytes() == installed
    assert new.generators == dead.generators
    for read in (load_outlooks, trusted_keys, revoked_ids):
        assert read(new) == read(dead)
    hours = list(read_device_hours(dead, 0, FOREVER_S))
    assert hours
    assert list(read_device_hours(new, 0, FOREVER_S)) == hours
    for name in ("profiles/x.toml", "models/ledger.json"):
        assert (new.folder / name).read_text() == (dead.folder / name).read_text()
    assert not (new.folder / "controller-key.pem").exists()
    assert len(trusted_keys(trip.office)) == 1

    following = trip.pack(seed=8)
    assert trip.sync()[0] == 0
    assert new.model_path.read_bytes() == following
    assert "key has changed" in trip.collect()[2]
    assert cli("usb", "collect", trip.office.folder, trip.stick, "--new-controller")[0] == 0


def test_a_model_that_was_given_up_does_not_come_back(trip, cli, tmp_path):
    kept = trip.controller.model_path.read_bytes()
    trip.pack(seed=7)
    trip.sync()
    cli("rollback", trip.controller.folder)
    trip.sync()
    trip.collect()
    _, new = replace_card(trip, tmp_path)
    assert "taken earlier" in trip.sync()[1]
    assert new.model_path.read_bytes() == kept


def test_settings_that_went_with_the_card_can_be_changed_again(trip, cli, tmp_path):
    trip.sync()
    trip.collect()
    edit(trip.office, "altitude_m = 5", "altitude_m = 6")
    _, new = replace_card(trip, tmp_path)
    assert new.altitude_m == 6
    edit(trip.office, "altitude_m = 6", "altitude_m = 7")
    cli("usb", "pack", trip.office.folder, "--to", trip.stick)
    assert trip.sync()[0] == 0
    assert load_site(new.folder).altitude_m == 7


# This runs on the release's code, so it keeps the release's names.
RELEASED_CONTROLLER = """
import pathlib, sys
import edge.site.history_csv
from edge.site.settings_file import load_site
from edge.store.writer import open_store
from edge.usb.sync import sync
site, stick = load_site(pathlib.Path(sys.argv[1])), pathlib.Path(sys.argv[2])
history = edge.site.history_csv.read_history_csv(site.history_path, site)
site.history_path.unlink()
with open_store(site) as store:
    store.merge_hours(history)
assert not sync(site, stick, history.end_s).problems
"""


def test_a_stick_of_the_last_release_is_enough(trip, cli, tmp_path):
    shutil.rmtree(trip.controller.model_path.parent)
    edit(trip.controller, "altitude_m = 5", "altitude_m = 9")
    save_history(trip.controller, made_up_history(trip.controller, 10))
    release = Checkout.from_git(RELEASES[0], tmp_path / "release", tmp_path / "config")
    release.run_script(RELEASED_CONTROLLER, trip.controller.folder, trip.stick)
    status, out, _ = trip.collect()
    assert (status, "unsigned" in out) == (0, True)
    dead, new = replace_card(trip, tmp_path)
    assert new.altitude_m == 9
    assert_same_answers(cli, dead, new, ["export"], ["forecast", *AT])
    assert (trip.sync()[0], trip.collect()[0]) == (0, 0)


@pytest.mark.parametrize("has_package", [True, False])
def test_an_older_sticks_model_is_found_in_its_package(trip, tmp_path, caplog, has_package):
    installed = trip.pack(seed=7)
    trip.sync()
    folder = trip.package.parent
    for path in (*folder.glob("signature-*"), *folder.glob("installed-*"), folder / "state.json"):
        path.unlink()
    health = json.loads((folder / "health.json").read_text())
    (folder / "health.json").write_text(json.dumps(health | {"controller": None}))
    if not has_package:
        trip.package.unlink()
    trip.collect()
    _, new = replace_card(trip, tmp_path)
    if has_package:
        assert new.model_path.read_bytes() == installed
        assert "taken earlier" in trip.sync()[1]
    else:
        assert "is not here" in caplog.text
