"""One controller on the bench: a prepared card, an inverter on its serial port, and a phone."""

import re
import shutil
import subprocess
from contextlib import contextmanager

from tests.boot import image
from tests.boot.kits import add_byte_code
from tests.boot.machine import Machine
from tests.boot.page import PIN, Page
from tests.support.environment import SUNSTEAD

PROFILE = "deye-1ph"
CMDLINE = "root=/dev/vda rootfstype=ext4 fsck.repair=yes rootwait"
# What Imager leaves on 12, once the system has corrected its paths: a setting, then the clean-up.
IMAGER_SCRIPT = """#!/bin/bash
set +e
ln -sf /usr/share/zoneinfo/Pacific/Fiji /etc/localtime
rm -f /boot/firmware/firstrun.sh
sed -i 's| systemd\\.[^ ]*||g' /boot/firmware/cmdline.txt
exit 0
"""
IMAGER_RUNS = (
    " systemd.run=/boot/firmware/firstrun.sh systemd.run_success_action=reboot"
    " systemd.unit=kernel-command-line.target"
)
IMAGER_USER_DATA = "#cloud-config\ntimezone: Pacific/Fiji\n"
DEVICE = f'\n[[device]]\nname = "inverter"\nprofile = "{PROFILE}"\naddress = "/dev/ttyUSB0"\n'


class Bench:
    def __init__(self, release, root, folder, has_site, serial_device):
        self.release, self.folder, self.has_site = release, folder, has_site
        self.machine = Machine(root, folder, serial_device)
        self.page = Page(self.machine.port)
        bootfs = self._flash()
        options = ["--machine", "x86_64", "--python", image.PYTHONS[release], "--country", "KR"]
        options += ["--sheet", folder / "sheet.html", *(self._site() if has_site else ())]
        self._sheet = image.run(*SUNSTEAD, "kit", "--card", bootfs, *options).decode()
        self.kit = bootfs / "sunstead/kit"
        add_byte_code(self.kit, root)
        image.make_boot_partition(bootfs, self.machine.card)
        image.make_root_disk(root, self.machine.disk)

    def on_sheet(self, label):
        return re.search(rf"(?m)^{label}: +([^\s,]+)", self._sheet)[1]

    def _flash(self):
        bootfs = self.folder / "bootfs"
        bootfs.mkdir()
        (bootfs / "config.txt").write_text("arm_64bit=1\n")
        if self.release == 12:
            (bootfs / "cmdline.txt").write_text(CMDLINE + IMAGER_RUNS)
            (bootfs / "firstrun.sh").write_text(IMAGER_SCRIPT)
        else:
            (bootfs / "cmdline.txt").write_text(CMDLINE)
            (bootfs / "user-data").write_text(IMAGER_USER_DATA)
        return bootfs

    def _site(self):
        site = self.folder / "site"
        place = "--latitude 34.7 --longitude 125.4 --timezone Asia/Seoul --capacity-kw 5"
        image.run(*SUNSTEAD, "init", site, *place.split())
        image.run(*SUNSTEAD, "pin", site, input=PIN.encode())
        with (site / "site.toml").open("a") as settings:
            settings.write(DEVICE)
        return "--site", site


@contextmanager
def on_the_bench(release, cache, has_site):
    root, folder = image.debian(cache, release), cache / f"run-{release}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    command = [*SUNSTEAD, "simulate", PROFILE, "--over", "serial"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as inverter:
        bench = None
        try:
            device = re.search(r"/dev/pts/\d+", inverter.stdout.readline())[0]
            bench = Bench(release, root, folder, has_site, device)
            yield bench
        finally:
            inverter.terminate()
            if bench:
                bench.machine.cut_power()
