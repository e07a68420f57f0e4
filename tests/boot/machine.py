"""A controller under QEMU, with a clock chip that was never set, and no network but one port."""

import itertools
import json
import re
import socket
import subprocess
import time

from tests.boot.image import make_initramfs, run

PATIENCE_S = 900
# The Pi's firmware would read cmdline.txt and add its own words. These are the emulator's.
KERNEL_OPTIONS = "console=ttyS0 net.ifnames=0 mitigations=off tsc=nowatchdog"
NO_CLOCK_CHIP = "initcall_blacklist=cmos_init"


def until(what, look, patience_s=PATIENCE_S, every_s=2.0):
    deadline_s = time.monotonic() + patience_s
    while not (found := look()):
        assert time.monotonic() < deadline_s, f"waited in vain for {what}"
        time.sleep(every_s)
    return found


class Machine:
    def __init__(self, root, folder, serial_device):
        self.folder, self._serial_device = folder, serial_device
        self.disk, self.card = folder / "root.img", folder / "boot.img"
        (self._kernel,) = root.glob("boot/vmlinuz-*")
        make_initramfs(root, folder / "initramfs")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._process, self._counter = None, itertools.count()

    def card_file(self, name):
        return run("mtype", "-i", self.card, f"::{name}").decode()

    def card_names(self):
        return run("mdir", "-b", "-i", self.card).decode().replace("::/", "").split()

    def power_on(self, has_clock_chip=True):
        options = f"""-accel tcg -cpu Nehalem -m 1024 -nodefaults -display none -no-reboot
            -rtc base=2000-01-01 -device virtio-rng-pci -device qemu-xhci
            -drive file=root.img,format=raw,if=virtio,cache=unsafe
            -drive file=boot.img,format=raw,if=virtio,cache=unsafe
            -netdev user,id=lan,restrict=on,hostfwd=tcp:127.0.0.1:{self.port}-:80
            -netdev hubport,id=socket,hubid=1 -netdev hubport,id=laptop,hubid=1
            -device virtio-net-pci,netdev=lan,romfile= -device virtio-net-pci,netdev=socket,romfile=
            -device virtio-net-pci,netdev=laptop,romfile=
            -chardev serial,id=bus,path={self._serial_device}
            -device usb-serial,chardev=bus,always-plugged=on
            -chardev file,id=console,path=console.log,append=on -serial chardev:console
            -serial unix:shell,server=on,wait=off -serial unix:spare-shell,server=on,wait=off
            -qmp unix:qmp,server=on,wait=off -initrd initramfs"""
        line = f"{KERNEL_OPTIONS} {'' if has_clock_chip else NO_CLOCK_CHIP} "
        line += self.card_file("cmdline.txt").strip()
        command = ["qemu-system-x86_64", *options.split(), "-kernel", self._kernel, "-append", line]
        self._process = subprocess.Popen(command, cwd=self.folder, stdin=subprocess.DEVNULL)
        self._shell, self._qmp = self._connect("shell"), self._connect("qmp")
        self._is_shell_ready = False
        self._qmp.readline()
        self._ask("qmp_capabilities")

    def await_restart(self):
        self._process.wait(PATIENCE_S)
        self.power_on()

    def cut_power(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def sh(self, script, check=True):
        """Runs as root. Gives what it printed, or None if it failed and `check` is off."""
        if not self._is_shell_ready:
            self._read_until(rb"shell-is-ready\n")
            self._is_shell_ready = True
        self._shell.write(f"(\n{script}\n) 2>&1 </dev/null; echo ended-with-$?\n".encode())
        self._shell.flush()
        said, status = self._read_until(rb"(?s)\A(.*)ended-with-(\d+)\n").groups()
        text = said.decode(errors="replace").strip()
        assert status == b"0" or not check, f"{script!r} failed: {text}"
        return text if status == b"0" else None

    def holds(self, script):
        return self.sh(script, check=False) is not None

    def plug(self, stick, is_locked=False):
        self._stick = f"stick{next(self._counter)}"
        file = {"driver": "file", "filename": str(stick), "locking": "off"}
        node = {"node-name": self._stick, "read-only": is_locked}
        self._ask("blockdev-add", driver="raw", file=file, **node)
        self._ask("device_add", driver="usb-storage", drive=self._stick, id=self._stick)

    def pull(self):
        self._ask("device_del", id=self._stick)

    def stick_writes(self):
        devices = self._ask("query-blockstats")
        (stick,) = (each for each in devices if each.get("node-name") == self._stick)
        return stick["stats"]["wr_operations"]

    def _ask(self, command, **arguments):
        self._qmp.write(json.dumps({"execute": command, "arguments": arguments}).encode())
        self._qmp.flush()
        while "event" in (reply := json.loads(self._qmp.readline())):
            pass
        assert "error" not in reply, reply
        return reply["return"]

    def _read_until(self, pattern):
        said = b""
        while not (found := re.search(pattern, said)):
            line = self._shell.readline()
            assert line, "the machine has stopped; see console.log"
            said += line
        return found

    def _connect(self, name):
        with socket.socket(socket.AF_UNIX) as line:
            line.settimeout(PATIENCE_S)
            until("QEMU", lambda: not line.connect_ex(str(self.folder / name)), 30, 0.1)
            return line.makefile("rwb")
