"""What the page says while the system's service handles a stick."""

import errno
import os

import pytest

from edge.daemon.stick_watcher import UNREAD, StickWatcher
from edge.usb import stick
from tests.support.rig import Rig


def test_a_new_stick_never_shows_the_last_ones_leave_to_pull(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    rig, folder, plug = Rig(tmp_path / "site"), tmp_path / "stick", tmp_path / "stick.plug"
    watcher, mounted = StickWatcher(rig.site, folder, rig.recorder, rig.state), set()
    monkeypatch.setattr(os.path, "ismount", mounted.__contains__)
    monkeypatch.setattr(rig.recorder, "flush", lambda: None)  # it is not running, so would time out

    def shown(looks=1):
        for _ in range(looks):
            watcher.step()
        return rig.state.stick.done[:1], rig.state.stick.may_pull

    plug.write_text("sda1-7\n")
    folder.mkdir()
    assert shown(3) == (("Checking…",), False)
    assert not any(folder.iterdir())
    mounted.add(folder)
    done, may_pull = shown(2)
    assert (done != ("Checking…",), may_pull) == (True, False)
    assert (tmp_path / "usb-done-sda1-7").exists()

    plug.write_text("sda1-8\n")  # plugged again between two looks
    assert shown() == (("Checking…",), False)
    assert shown() == (done, False)
    assert (tmp_path / "usb-done-sda1-8").exists()
    mounted.clear()
    folder.rename(tmp_path / "pulled")
    assert shown() == (done, False)
    plug.unlink()
    assert shown() == (done, True)

    plug.write_text("sdb1-9\n")  # and this one cannot be mounted
    assert shown() == (("Checking…",), False)
    plug.unlink()
    assert (shown(), rig.state.stick.problems) == (((), True), (UNREAD,))


@pytest.mark.parametrize(("switch", "is_locked"), [("1\n", True), ("0\n", False)])
def test_only_a_locked_stick_is_called_write_protected(tmp_path, monkeypatch, switch, is_locked):
    monkeypatch.setattr(stick, "BLOCK_DEVICES", tmp_path)
    number = tmp_path.stat().st_dev
    device = tmp_path / f"{os.major(number)}:{os.minor(number)}"
    device.mkdir()
    (device / "ro").write_text(switch)
    said = stick.explain(OSError(errno.EROFS, "read-only", str(tmp_path / "sunstead/a/b")))
    assert ("write-protected" in said, "damaged" in said) == (is_locked, not is_locked)
