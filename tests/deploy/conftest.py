import zipfile

import pytest

from trainer.kit import build

# Enough of Sunstead for the installer: it imports, and its daemon says that it is ready.
SMALL_PROGRAM = {
    "edge/daemon/service.py": "",
    "edge/usb/sync.py": "",
    "edge/cli/root.py": "def main(): print('ready', flush=True)",
}


@pytest.fixture(scope="module", autouse=True)
def workstation(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("workstation")))
        yield


@pytest.fixture
def small_wheels(monkeypatch):
    """Kits with the real installer and signature, which build and install in a moment."""

    def download(own, pins, machine, python, folder):
        path = folder / "sunstead-0.1.0-py3-none-any.whl"
        with zipfile.ZipFile(path, "w") as wheel:
            for name, text in SMALL_PROGRAM.items():
                wheel.writestr(name, text)
        return [path]

    monkeypatch.setattr(build, "write_own_wheel", lambda folder: None)
    monkeypatch.setattr(build, "download", download)
