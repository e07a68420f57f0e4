"""Takes from this process what Python lacks on Windows. It is a likeness, and no more."""

import errno
import os
import select
import signal
import socket
import sys
import time

MODULES = "fcntl termios tty pty pwd grp resource syslog readline"
ATTRIBUTES = {
    os: "O_DIRECTORY O_NONBLOCK O_NOFOLLOW fchmod fchown chown geteuid getuid getgid getegid sync "
    "fdatasync pread pwrite openpty ttyname fork mkfifo getloadavg sched_getaffinity killpg setsid",
    select: "poll epoll",
    signal: "SIGHUP SIGKILL SIGALRM SIGUSR1 SIGPIPE alarm setitimer",
    socket: "AF_UNIX",
    time: "CLOCK_BOOTTIME clock_gettime tzset",
}


def become_unposix():
    # The standard library has its own Windows code for these, which cannot run here.
    import multiprocessing.connection  # noqa: F401
    import shutil

    usage, paired = shutil.disk_usage("."), socket.socketpair
    family = socket.AF_UNIX
    shutil.disk_usage, socket.socketpair = lambda _: usage, lambda *_: paired(family)
    shutil._use_fd_functions = False
    del os.statvfs
    sys.modules.update(dict.fromkeys(MODULES.split()))
    for module, names in ATTRIBUTES.items():
        for name in names.split():
            delattr(module, name)
    sys.addaudithook(_refuse_as_windows_does)


def _refuse_as_windows_does(event, arguments):
    if event == "open" and isinstance(arguments[0], str | os.PathLike):
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if os.path.isdir(arguments[0]) and caller != "tempfile":  # noqa: PTH112
            raise PermissionError(errno.EACCES, "a folder cannot be opened", arguments[0])
        if os.fspath(arguments[0]).startswith("/proc/sys/"):
            raise FileNotFoundError(errno.ENOENT, "there is no /proc", arguments[0])
    if event in ("os.rename", "os.remove"):
        held = {os.path.realpath(each.path) for each in os.scandir("/proc/self/fd")}
        for path in arguments[: 2 if event == "os.rename" else 1]:
            if (
                os.path.realpath(path) in held
                and sys._getframe(1).f_globals["__name__"] != "tempfile"
            ):
                raise PermissionError(errno.EACCES, "the file is open", path)
