"""`sunstead kit --card`, and the card's own scripts in a namespace that stands in for the Pi."""

import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from segno import make_qr

from edge.clock import SystemClock
from edge.errors import UserError
from edge.web.pin import PinChecker
from edge.web.setup_code import plain_code, stored_setup_code
from tests.support.environment import REPOSITORY, private_namespace
from tests.support.made_up_site import make_site
from trainer.kit.boot_partition import HOOK, BootPartition

CMDLINE = "console=tty1 root=PARTUUID=4e639091-02 rootfstype=ext4 fsck.repair=yes rootwait resize"
IMAGER_RUNS = (
    " systemd.run=/boot/firstrun.sh systemd.run_success_action=reboot"
    " systemd.unit=kernel-command-line.target"
)
IMAGER_SCRIPT = (
    b"#!/bin/bash\nset +e\n"
    b"   /usr/lib/raspberrypi-sys-mods/imager_custom set_hostname shed\n"
    b"   /usr/lib/raspberrypi-sys-mods/imager_custom set_wlan 'caf\xe9' 'secret' 'GB'\n"
    b"rm -f /boot/firstrun.sh\nexit 0\n"
)


@pytest.fixture
def card(tmp_path, monkeypatch, small_wheels):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "boot/firmware"
    folder.mkdir(parents=True)
    (folder / "cmdline.txt").write_text(CMDLINE)
    (folder / "config.txt").write_text("arm_64bit=1\n")
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def on_sheet(out, label):
    return re.search(rf"{label}: +([^\s,]+)", out)[1]


def test_the_first_boot_puts_the_settings_in_place_and_disarms_itself(card, cli, tmp_path):
    status, out, _ = cli("kit", "--card", card, "--country", "kr")
    assert status == 0
    etc, armed = tmp_path / "etc", (card / "cmdline.txt").read_text()
    etc.mkdir()
    (etc / "hosts").write_text("127.0.1.1\traspberrypi\n")
    (etc / "systemctl").write_text('#!/bin/sh\necho "$@" >/etc/asked\n')
    (etc / "sync").write_text("#!/bin/sh\n")
    for name in ("systemctl", "sync"):
        (etc / name).chmod(0o755)
    script = 'mount --bind "$1/etc" /etc && mount --bind "$1/boot" /boot && PATH=/etc:$PATH bash $2'
    started = re.search(r"systemd.run=(\S+)", armed)[1]
    command = [*private_namespace("--mount"), "sh", "-c", script, "sh", tmp_path, started]
    subprocess.run(command, check=True, capture_output=True)

    line = (card / "cmdline.txt").read_text()
    assert line.split() == [*CMDLINE.split(), "cfg80211.ieee80211_regdom=KR"]
    assert len(line) == len(armed)
    assert not (card / "firstrun.sh").exists()
    assert (etc / "asked").read_text().startswith("enable --no-reload sunstead-card.service")
    assert (etc / "hosts").read_text() == "127.0.1.1\tsunstead\n"
    (hotspot,) = etc.glob("NetworkManager/system-connections/*")
    assert hotspot.stat().st_mode & 0o777 == 0o600
    assert f"\npsk={on_sheet(out, 'Password')}\n" in hotspot.read_text()


def test_each_card_has_its_own_secrets_and_the_sheet_has_them(card, cli, tmp_path):
    first, out = (cli("kit", "--card", card, "--country", "GB")[1] for _ in range(2))
    ssid, password, code = (on_sheet(out, each) for each in ("Wi-Fi", "Password", "Set-up code"))
    assert password not in first
    assert code not in first
    assert (card / "cmdline.txt").read_text().count("systemd.run=") == 1
    assert (card / "firstrun.sh").read_text().count(HOOK) == 1
    stored = stored_setup_code(card / "sunstead/kit/site")
    assert PinChecker(SystemClock()).accepts(plain_code(code), stored)
    assert not any(code.encode() in content for content in contents(card).values())
    sheet = (tmp_path / f"{ssid}.html").read_text("utf-8")
    wifi = make_qr(f"WIFI:T:WPA;S:{ssid};P:{password};;", error="q")
    assert wifi.svg_inline(omitsize=True, light="white") in sheet
    assert all(each in sheet for each in (code, password, "http://sunstead.local"))


def test_no_country_means_no_hotspot_and_a_site_travels_with_the_makers_key(card, cli, tmp_path):
    site = make_site(tmp_path / "site")
    assert "Wi-Fi" not in cli("kit", "--card", card, "--site", site.folder)[1]
    assert not [*card.rglob("*.nmconnection")]
    assert (card / "sunstead/kit/site/site.toml").exists()
    signer = (card / "sunstead/kit/kit.sig").read_text().split()[3]
    assert (card / f"sunstead/kit/site/keys/{signer}.pub").exists()


def test_imagers_script_stays_whole(card, cli):
    line = f"{CMDLINE} cfg80211.ieee80211_regdom=GB{IMAGER_RUNS}"
    (card / "cmdline.txt").write_text(line)
    (card / "firstrun.sh").write_bytes(IMAGER_SCRIPT)
    assert "Imager has set the country GB" in cli("kit", "--card", card, "--country", "KR")[2]
    assert "http://shed.local" in cli("kit", "--card", card, "--country", "GB")[1]
    assert (card / "cmdline.txt").read_text() == f"{line}\n"
    lines = (card / "firstrun.sh").read_bytes().splitlines(keepends=True)
    assert (lines.pop(1), b"".join(lines)) == (HOOK.encode(), IMAGER_SCRIPT)
    assert not (card / "sunstead/system/etc/hostname").exists()


@pytest.mark.parametrize(("line", "name"), [('hostname: "Shed"', "shed"), ("#hostname: x", None)])
def test_cloud_inits_files_are_left_alone(card, cli, line, name):
    text = f"#cloud-config\n{line}\n"
    (card / "user-data").write_text(text)
    assert f"http://{name or 'sunstead'}.local" in cli("kit", "--card", card)[1]
    assert (card / "user-data").read_text() == text


@pytest.mark.parametrize(
    ("files", "options", "words"),
    [
        ({"kernel7.img": ""}, (), "32-bit"),
        ({"issue.txt": "Raspberry Pi reference 2023-05-03"}, (), "too old"),
        ({"cmdline.txt": "root=a\nb"}, (), "one line"),
        ({"cmdline.txt": "root=a systemd.run=/boot/mine.sh"}, (), "not Imager's"),
        ({"firstrun.sh": "#!/bin/sh\nreboot\n"}, (), "does not run"),
        ({"sunstead": "notes"}, (), "in the way"),
        ({}, ("--country", "UK"), "no country's code"),
        ({}, ("--sheet", "boot/firmware/sheet.html"), "off the card"),
        ({}, ("--card", "boot"), "no cmdline.txt"),
        ({}, ("--out", "kit"), "either --out or --card"),
    ],
)
def test_what_cannot_work_is_refused_and_the_card_is_untouched(card, cli, files, options, words):
    for name, text in files.items():
        (card / name).write_text(text)
    before = contents(card.parents[1])
    status, _, err = cli("kit", "--card", card, *options)
    assert status
    assert words in err
    assert contents(card.parents[1]) == before


def test_a_full_partition_is_refused(card, cli, monkeypatch):
    before = contents(card.parents[1])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2**20))
    assert "has 1 MB free" in cli("kit", "--card", card)[2]
    assert contents(card.parents[1]) == before


def test_a_card_is_made_with_none_of_posix(card):
    code = f"""
from tests.support.unposix import become_unposix
from tests.deploy.conftest import build
build.download = lambda own, *_: [own]
become_unposix()
import sys; from edge.cli.root import run
sys.exit(run(["kit", "--card", r"{card}", "--country", "KR", "--python", "3.11",
    "--sheet", r"{card.parent / "sheet.html"}"]))"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=REPOSITORY, capture_output=True)
    assert (card / "sunstead/kit/kit.sig").exists()


@given(
    words=st.lists(st.text("abc=/.,_-0", min_size=1), max_size=5),
    mark=st.sampled_from(["", "\ufeff"]),
    end=st.sampled_from(["", "\n", "\r\n", " \n\n", "\r"]),
    junk=st.binary(max_size=20),
)
def test_cmdline_keeps_its_words_however_it_was_saved(tmp_path_factory, words, mark, end, junk):
    folder, words = tmp_path_factory.mktemp("boot"), ["root=/dev/x", *words]
    (folder / "config.txt").touch()
    (folder / "cmdline.txt").write_bytes((mark + " ".join(words) + end).encode())
    BootPartition(folder).arm(b"#!/bin/sh\n", "KR")
    (line,) = (folder / "cmdline.txt").read_bytes().decode().splitlines()
    assert line.partition(" systemd.run=")[0].split() == [*words, "cfg80211.ieee80211_regdom=KR"]
    (folder / "cmdline.txt").write_bytes(junk)
    with pytest.raises(UserError):
        BootPartition(folder)
