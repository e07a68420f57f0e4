import shutil
from types import SimpleNamespace

import pytest

from edge.site.settings_file import load_site
from edge.usb.stick import PACKAGE, SiteOnStick
from tests.support.made_up_site import make_site
from tests.support.models import with_manifest


@pytest.fixture
def trip(trained, tmp_path, monkeypatch, cli):
    """A workstation, a controller with a model, and a stick."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    office, stick = make_site(tmp_path / "office"), tmp_path / "stick"
    assert cli("usb", "trust", office.folder)[0] == 0
    controller = load_site(shutil.copytree(office.folder, tmp_path / "controller"))
    shutil.copytree(trained.model_path.parent, controller.model_path.parent)
    stick.mkdir()

    def pack(seed=1, site=office):
        model = tmp_path / "new.onnx"
        model.write_bytes(with_manifest(trained, seed=seed))
        assert cli("usb", "pack", site.folder, "--model", model, "--to", stick)[0] == 0
        return model.read_bytes()

    return SimpleNamespace(
        office=office,
        controller=controller,
        stick=stick,
        package=SiteOnStick(stick, office).folder / PACKAGE,
        pack=pack,
        sync=lambda: cli("usb", "sync", controller.folder, stick),
        collect=lambda: cli("usb", "collect", office.folder, stick),
    )
