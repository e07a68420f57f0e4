"""Debian, made to stand in for Raspberry Pi OS Lite, and the FAT images of its card and sticks."""

import gzip
import lzma
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

SUITES = {12: "bookworm", 13: "trixie"}
PYTHONS = {12: "3.11", 13: "3.13"}
PARTITION_AT = 2**20
BOOT_MODULES = ("virtio_pci", "virtio_blk", "crc32c_generic", "ext4")
SYSTEM = {
    "etc/fstab": "/dev/vda / ext4 noatime 0 0\n/dev/vdb /boot/firmware vfat defaults 0 2\n",
    "etc/hostname": "raspberrypi\n",
    "etc/resolv.conf": "",
    "etc/hosts": "127.0.0.1\tlocalhost\n127.0.1.1\traspberrypi\n",
    "etc/systemd/system.conf.d/slow.conf": (
        "[Manager]\nDefaultTimeoutStartSec=600\nDefaultDeviceTimeoutSec=600\n"
    ),
    # As on a Pi with no country, the radio starts switched off.
    "var/lib/NetworkManager/NetworkManager.state": "[main]\nWirelessEnabled=false\n",
    "etc/NetworkManager/conf.d/visitors.conf": "[keyfile]\nunmanaged-devices=interface-name:"
    "wlan1;interface-name:eth2\n",
    # As on a Pi with no user, the boot never ends: a dialogue waits for a keyboard.
    "etc/systemd/system/userconfig.service": (
        "[Service]\nType=oneshot\nExecStart=/bin/sleep infinity\n"
    ),
    # QEMU's cable stalls for good if it carries a packet before its far end has ever been up.
    "etc/udev/rules.d/99-laptop.rules": (
        'ACTION=="add", KERNEL=="eth2", RUN+="/sbin/ip link set eth2 up"\n'
    ),
    # The test's own shells, which the search for devices must not talk to.
    "etc/udev/rules.d/99-test-shells.rules": 'KERNEL=="ttyS*", GROUP="root", MODE="0600"\n',
    "etc/systemd/system/test-shell@.service": (
        "[Unit]\nDefaultDependencies=no\nIgnoreOnIsolate=yes\n[Service]\nRestart=always\n"
        "ExecStart=/bin/sh -c 'stty raw -echo; echo shell-is-ready; cat | sh'\n"
        "StandardInput=tty\nStandardOutput=tty\nTTYPath=/dev/%I\n"
    ),
}
WANTED = {
    "multi-user.target.wants/userconfig.service": "../userconfig.service",
    "multi-user.target.wants/test-shell@ttyS1.service": "../test-shell@.service",
    "multi-user.target.wants/test-shell@ttyS2.service": "../test-shell@.service",
}


def run(*command, **options):
    return subprocess.run(
        [*map(str, command)], check=True, stdout=subprocess.PIPE, **options
    ).stdout


def debian(cache, release):
    root = (cache / f"debian-{release}").resolve()
    run("sh", Path(__file__).with_name("debian.sh"), SUITES[release], root)
    return root


def make_root_disk(root, disk):
    (root / "boot/firmware").mkdir(exist_ok=True)
    for name, text in SYSTEM.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    for name, target in WANTED.items():
        (root / "etc/systemd/system" / name).unlink(missing_ok=True)
        (root / "etc/systemd/system" / name).symlink_to(target)
    run("mke2fs", "-q", "-F", "-t", "ext4", "-d", root, disk, "4G")


def make_initramfs(root, path):
    (modules,) = (root / "usr/lib/modules").iterdir()
    lines = [line.replace(":", "").split() for line in (modules / "modules.dep").open()]
    needs = {Path(line[0]).name.split(".")[0]: line[::-1] for line in lines}
    ordered = dict.fromkeys(each for name in BOOT_MODULES for each in needs.get(name, ()))
    busybox = next(root.glob("usr/bin/busybox"))
    with tempfile.TemporaryDirectory() as scratch:
        folder, script = Path(scratch), ["#!/busybox sh", "/busybox mkdir -p /dev /new"]
        shutil.copy(busybox, folder)
        for number, name in enumerate(ordered):
            content = (modules / name).read_bytes()
            content = lzma.decompress(content) if name.endswith(".xz") else content
            (folder / f"{number}.ko").write_bytes(content)
            script.append(f"/busybox insmod /{number}.ko")
        script += [
            "/busybox mount -t devtmpfs dev /dev",
            "/busybox mount -t ext4 /dev/vda /new",
            "exec /busybox switch_root /new /sbin/init",
        ]
        (folder / "init").write_text("\n".join(script))
        (folder / "init").chmod(0o755)
        names = "\n".join(each.name for each in folder.iterdir()).encode()
        archive = run(busybox, "cpio", "-o", "-H", "newc", input=names, cwd=folder)
    path.write_bytes(gzip.compress(archive, 1))


def make_boot_partition(folder, path):
    path.unlink(missing_ok=True)
    run("mkfs.vfat", "-C", "-F", 32, "-n", "bootfs", path, 512 * 1024, stderr=subprocess.DEVNULL)
    run("mcopy", "-s", "-i", path, *folder.iterdir(), "::")


def make_stick(path, *contents, size_mb=256):
    """With one partition, as sticks are sold."""
    start, sectors = PARTITION_AT // 512, size_mb * 2048
    table = struct.pack("<4xB3xII", 0x0E, start, sectors - start).ljust(64, b"\0")
    with path.open("wb") as stream:
        stream.write(bytes(446) + table + b"\x55\xaa")
        stream.truncate(sectors * 512)
    run("mkfs.vfat", "-F", 16, "--offset", start, path)
    if contents:
        run("mcopy", "-s", "-i", f"{path}@@{PARTITION_AT}", *contents, "::")
    return path


def receipt_on(stick):
    text = run("mtype", "-i", f"{stick}@@{PARTITION_AT}", "::sunstead/*/receipt.txt")
    return text.decode("utf-8-sig")


def lose_allocations(stick):
    """What a pull does at its worst: the folders were written, and the FAT was not."""
    with stick.open("r+b") as stream:
        stream.seek(PARTITION_AT)
        reserved, copies, sectors = struct.unpack_from("<HB5xH", stream.read(512), 14)
        for copy in range(copies):
            stream.seek(PARTITION_AT + 512 * (reserved + copy * sectors) + 4)
            stream.write(bytes(512 * sectors - 4))
