"""The kit for this machine, installed into a staging root with no network."""

import os
import platform
import subprocess
import sys
from dataclasses import replace

import pytest

from edge.store.writer import open_store
from tests.support.environment import REPOSITORY, private_namespace, sunstead, tool, unavailable
from tests.support.kits import later_kit
from tests.support.made_up_site import made_up_history

DEPLOY = REPOSITORY / "deploy"
PYTHON = "{}.{}".format(*sys.version_info)
# Only what the installer imports, since a whole release takes long to compile.
BREAKS_ON_START = {
    "edge/daemon/service.py": "",
    "edge/usb/sync.py": "",
    "edge/cli/root.py": """
import sys
def main():
    open(sys.argv[2] + "/sunstead.db", "w").write("half migrated")
    raise SystemExit("a bad release")
""",
}


def offline(*command):
    """In a network namespace that has only loopback."""
    shell = ["sh", "-c", f'{tool("ip")} link set lo up && exec "$@"', "sh", *command]
    environment = os.environ | {"PYTHON": os.path.realpath(sys.executable)}
    return subprocess.run(
        [*private_namespace("--net"), *shell], capture_output=True, text=True, env=environment
    )


def install(kit, root, *options):
    return offline("sh", kit / "install.sh", "--root", root, *options)


@pytest.fixture(scope="module")
def kit(workstation, trained, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kit")
    options = ["--machine", platform.machine(), "--python", PYTHON, "--site", trained.folder]
    done = sunstead("kit", "--out", folder, *options)
    if "cannot fetch" in done.stderr:
        unavailable(done.stderr)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def root(kit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("root")
    done = install(kit, folder)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_installed_kit_forecasts_as_the_workstation_does(cli, root, kit, trained):
    at = ("--at", "2024-05-01T10:00")
    done = offline(root / "usr/local/bin/sunstead", "forecast", root / "var/lib/sunstead", *at)
    assert done.stdout == cli("forecast", trained.folder, *at)[1]
    assert len(done.stdout.splitlines()) == 49
    assert not (root / "opt/sunstead/current/lib/scipy").exists()
    lines = (kit / f"requirements-{PYTHON}.txt").read_text().splitlines()
    assert sum("==" in line and "--hash=sha256:" in line for line in lines) == len(
        [*kit.glob("wheels/*")]
    )


def test_the_units_pass_systemd_analyze(root):
    units = root / "etc/systemd/system"
    script = 'mount --bind "$1/opt" /opt && exec "$2" verify --man=no "$3" "$4" "$5" "$6"'
    arguments = [
        root,
        tool("systemd-analyze"),
        units / "sunstead.service",
        units / "sunstead-usb@sda1-9.service",
        units / "sunstead-upgrade.service",
        units / "sunstead-go-back.service",
    ]
    command = [*private_namespace("--mount"), "sh", "-c", script, "sh", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_shell_scripts_pass_shellcheck():
    scripts = [*DEPLOY.rglob("*.sh"), REPOSITORY / ".ci/run", REPOSITORY / "tests/boot/debian.sh"]
    subprocess.run([tool("shellcheck"), *scripts], check=True)


def test_upgrades_and_the_uninstall_keep_the_data(cli, root, kit, trained, tmp_path):
    site, current = root / "var/lib/sunstead", root / "opt/sunstead/current"
    with open_store(replace(trained, folder=site)) as store:
        store.merge_hours(made_up_history(trained, 90, seed=5))
    data, first = cli("export", site)[1], current.resolve()

    bad = later_kit(kit, tmp_path / "bad", BREAKS_ON_START, wheels={PYTHON: []})
    wheel = bad / "wheels/later.whl"
    whole = wheel.read_bytes()
    wheel.write_bytes(whole[:-1])
    assert "damaged or missing" in install(bad, root).stderr
    wheel.write_bytes(whole)
    done = install(bad, root)
    assert "(a bad release); the old version is back" in done.stderr
    assert (done.returncode, current.resolve()) == (1, first)
    assert not (site / "damaged").exists()

    assert install(kit, root).returncode == 0
    assert current.resolve() != first
    assert install(current, root, "--uninstall").returncode == 0
    assert [
        path for path in root.rglob("*") if not (path.is_dir() or path.is_relative_to(site))
    ] == []
    assert cli("export", site)[1] == data
    assert len(data.splitlines()) > 90 * 24
