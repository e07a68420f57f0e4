"""Where Sunstead is installed: this machine under systemd, or a staging folder."""

import os
import pwd
import select
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import durable
from release import InstallError, last_line

SERVICE = "sunstead.service"
STARTED_AT_BOOT = ("sunstead-go-back.service", SERVICE)
BOOT_UNITS = "etc/systemd/system/multi-user.target.wants"
UPGRADE_TRIGGER = "sunstead-upgrade.path"
SETTLING_S = 20
LONGEST_START_S = 600
SYSTEM_FILES = {
    "systemd/sunstead-go-back.service": "etc/systemd/system/sunstead-go-back.service",
    "systemd/sunstead-upgrade.service": "etc/systemd/system/sunstead-upgrade.service",
    "systemd/sunstead-upgrade.path": "etc/systemd/system/sunstead-upgrade.path",
    "systemd/sunstead.service": "etc/systemd/system/sunstead.service",
    "systemd/sunstead-usb@.service": "etc/systemd/system/sunstead-usb@.service",
    "systemd/journald@sunstead.conf": "etc/systemd/journald@sunstead.conf",
    "udev/90-sunstead-usb.rules": "etc/udev/rules.d/90-sunstead-usb.rules",
}


class StagingRoot:
    """Only files change. A version proves itself by a trial run."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.home = root / "opt/sunstead"
        self.current = self.home / "current"
        self.releases = self.home / "releases"
        self.way_back = self.home / "way-back"
        self.keys = root / "etc/sunstead/keys"
        self.upgrade = root / "var/lib/sunstead-upgrade"
        self.runtime = root / "run/sunstead"
        self.site = root / "var/lib/sunstead"
        self.command = root / "usr/local/bin/sunstead"

    def prepare(self) -> None:
        self.site.mkdir(parents=True, exist_ok=True)

    @property
    def installer_options(self) -> list[str]:
        return ["--root", str(self.root)]

    @contextmanager
    def as_service(self) -> Iterator[None]:
        """A staging root has only the one user."""
        yield

    def activate(self, release: Path) -> None:
        for source, target in SYSTEM_FILES.items():
            if (release / source).exists():
                durable.write(self.root / target, (release / source).read_bytes())
        for unit in STARTED_AT_BOOT:
            durable.link(self.root / BOOT_UNITS / unit, Path("..", unit))
        durable.link(self.current, release.relative_to(self.home))
        durable.link(self.command, Path("../../../opt/sunstead/current/sunstead"))
        for source, target in SYSTEM_FILES.items():
            if not (release / source).exists():  # an earlier release has fewer
                (self.root / target).unlink(missing_ok=True)
                (self.root / BOOT_UNITS / Path(target).name).unlink(missing_ok=True)

    def deactivate(self) -> None:
        for path in (self.command, self.current, *(self.root / t for t in SYSTEM_FILES.values())):
            path.unlink(missing_ok=True)
        for unit in STARTED_AT_BOOT:
            (self.root / BOOT_UNITS / unit).unlink(missing_ok=True)

    def sync(self) -> None:
        """A mounted disk may be booted from. A mere folder need not wait for it."""
        if self.root.is_mount():
            os.sync()

    def stop(self) -> None:
        """Nothing runs in a staging root."""

    def start(self) -> None:
        command = [str(self.command), "run", str(self.site), "--port", "0"]
        with tempfile.TemporaryFile("w+") as log:
            with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log) as daemon:
                assert daemon.stdout
                ready = select.select([daemon.stdout], [], [], LONGEST_START_S)[0]
                came_up = bool(ready and daemon.stdout.readline())
                if came_up:
                    daemon.terminate()
                else:
                    daemon.kill()
            log.seek(0)
            if not came_up:
                raise InstallError(f"the daemon did not come up ({last_line(log.read())})")


class ThisMachine(StagingRoot):
    def prepare(self) -> None:
        super().prepare()
        # Unlike useradd, this finishes what a power cut has left half done.
        user = f'u sunstead - "Sunstead" {self.site}'
        _run("systemd-sysusers", "--inline", user, "m sunstead dialout")
        _run("chown", "-R", "-P", "sunstead:sunstead", f"{self.site}/")

    @property
    def installer_options(self) -> list[str]:
        return []

    @contextmanager
    def as_service(self) -> Iterator[None]:
        user, group, groups = pwd.getpwnam("sunstead"), os.getegid(), os.getgroups()
        os.setgroups([])
        os.setegid(user.pw_gid)
        os.seteuid(user.pw_uid)
        try:
            yield
        finally:
            os.seteuid(0)
            os.setegid(group)
            os.setgroups(groups)

    def activate(self, release: Path) -> None:
        super().activate(release)
        self._reload()

    def deactivate(self) -> None:
        subprocess.run(["systemctl", "stop", UPGRADE_TRIGGER], capture_output=True, check=False)
        super().deactivate()
        self._reload()

    def sync(self) -> None:
        os.sync()

    def stop(self) -> None:
        if (self.root / SYSTEM_FILES["systemd/sunstead.service"]).exists():
            _run("systemctl", "stop", SERVICE)

    def start(self) -> None:
        """`systemctl start` returns after the first forecast. The same process must then last."""
        _run("systemctl", "start", SERVICE)
        show = ("systemctl", "show", "--value", "--property=MainPID", SERVICE)
        first = _run(*show)
        time.sleep(SETTLING_S)
        if first == "0" or _run(*show) != first:
            raise InstallError("the daemon did not stay up; see: journalctl --namespace sunstead")

    def _reload(self) -> None:
        _run("systemctl", "daemon-reload")
        _run("udevadm", "control", "--reload")


def _run(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InstallError(f"'{' '.join(command)}' failed ({last_line(done.stderr)})")
    return done.stdout.strip()
