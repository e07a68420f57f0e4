"""Making, checking and mounting the images of the card and the stick."""

import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

CARD, STICK = "card.img", "stick.img"
IMAGE_SIZE = "256M"
LONGEST_WAIT_S = 240
# As many as deploy/usb-stick.sh makes.
STICK_REPAIRS = 4


def run(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{Path(str(command[0])).name} failed: {done.stderr.strip()}"
    return done.stdout.strip()


def wait_until(condition: Callable[[], object], failure: str) -> None:
    deadline_s = time.monotonic() + LONGEST_WAIT_S
    while not condition():
        assert time.monotonic() < deadline_s, failure
        time.sleep(0.01)


def format_images(folder: Path) -> None:
    folder.mkdir()
    run("truncate", "--size", IMAGE_SIZE, folder / CARD, folder / STICK)
    # A card's block and inode sizes, and no background work to blur an activity's writes.
    run("mkfs.ext4", "-T", "default", "-E", "lazy_itable_init=0,lazy_journal_init=0", folder / CARD)
    run("mkfs.exfat", folder / STICK)


def copy_images(source: Path, target: Path) -> None:
    run("cp", "--recursive", "--remove-destination", "--sparse=always", "-T", source, target)


def check_card(image: Path) -> None:
    done = subprocess.run(["e2fsck", "-p", image], capture_output=True, text=True, check=False)
    assert done.returncode in (0, 1), f"the card needs repair by hand: {done.stdout}"


def repair_stick(image: Path) -> None:
    for _ in range(STICK_REPAIRS):
        done = subprocess.run(["fsck.exfat", "-p", image], capture_output=True, check=False)
        if done.returncode == 0:
            return


@contextmanager
def mounted(image: Path, folder: Path) -> Iterator[None]:
    """The card is mounted as Raspberry Pi OS does it, and the stick through a FUSE driver."""
    command = ["mount", "-t", "ext4"] if image.name == CARD else ["mount.exfat-fuse"]
    folder.mkdir(exist_ok=True)
    device = run("losetup", "--find", "--show", image)
    try:
        run(*command, "-o", "noatime", device, folder)
    finally:
        run("losetup", "--detach", device)  # takes effect with the unmounting, however that comes
    try:
        yield
    finally:
        run("umount", folder)


@contextmanager
def in_memory(folder: Path) -> Iterator[None]:
    run("mount", "-t", "tmpfs", "tmpfs", folder)
    try:
        yield
    finally:
        run("umount", "--lazy", folder)
