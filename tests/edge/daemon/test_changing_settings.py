"""The running daemon, while its settings change and files come by phone."""

import http.client
import io
import re
import zipfile
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit
from urllib.request import HTTPCookieProcessor, Request, build_opener

from werkzeug.datastructures import FileStorage
from werkzeug.test import encode_multipart

from edge.device_search import ports
from edge.outside.weather_files import source_files
from edge.site.last_good import usable_settings
from edge.usb.stick import PACKAGE, SiteOnStick
from edge.web.pin import set_pin
from firmware_bridge.simulators.serve import simulate
from tests.support.daemon import get_json
from tests.support.made_up_site import SETTINGS, make_site
from tests.support.models import with_manifest
from tests.support.village import PIN, running, village
from tests.support.waiting import eventually

RUN = "issued,time,cloud_pct\n2024-03-02T00:00+09:00,2024-03-02T09:00+09:00,{}\n"


def status(url):
    return get_json(f"{url}/api/status")


def alarm_kinds(url):
    return [each["kind"] for each in status(url)["alarms"]]


class Phone:
    def __init__(self, url):
        self._url, self._opener = url, build_opener(HTTPCookieProcessor())
        self._token = re.search(r'name="token" value="(.*?)"', self.get("/settings").decode())[1]
        self.post("/settings/unlock", pin=PIN)
        page = self.get("/settings/files").decode()
        self.upload_path = re.search(r'action="(/settings/files.*?)"', page)[1]

    def get(self, path, *sent):
        try:
            with self._opener.open(Request(self._url + path, *sent)) as reply:
                return reply.read()
        except HTTPError as refusal:
            return refusal.read()

    def post(self, path, **fields):
        return self.get(path, urlencode({"token": self._token} | fields).encode()).decode()

    def send(self, name, content):
        fields = {"token": self._token, "file": FileStorage(io.BytesIO(content), name)}
        boundary, body = encode_multipart(fields)
        headers = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
        return self.get(self.upload_path, body, headers).decode()


def test_a_changed_file_is_taken_up_and_a_bad_one_stops_nothing(tmp_path, monkeypatch):
    site, path = make_site(tmp_path), tmp_path / "site.toml"
    set_pin(site, PIN)
    with simulate("vedirect", lambda: {"power_kw": 0.25}, transport="serial") as address:
        monkeypatch.setattr(ports, "serial_ports", lambda: [address])
        with running(site) as url:
            phone = Phone(url)
            phone.post("/settings/site", time="2031-06-01T12:00+09:00")
            phone.post("/settings/search")
            eventually(lambda: b"0.25 kW" in phone.get("/settings/devices"))
            phone.post("/settings/device", name="mppt", profile="vedirect", address=address)
            eventually(lambda: status(url)["plant"].get("power_kw") == 0.25)
            assert status(url)["time"].startswith("2031-06-01T12:0")  # outlives the change

            good = path.read_text().replace("testing", "renamed")
            path.write_text(good)
            eventually(lambda: status(url)["site"] == "renamed")
            path.write_text(good + "[battery\n")
            eventually(lambda: "settings" in alarm_kinds(url))
        with running(usable_settings(tmp_path)[1]) as url:  # as after a power cut
            eventually(lambda: status(url)["plant"].get("power_kw") == 0.25)
            assert status(url)["site"] == "renamed" and "settings" in alarm_kinds(url)
            assert "Saved." in Phone(url).post("/settings/site", capacity_kw="90")
            eventually(lambda: "settings" not in alarm_kinds(url))
    assert path.read_text() == good.replace("= 100", "= 90")


def test_a_sticks_report_outlives_a_change_of_settings(tmp_path):
    site, stick = make_site(tmp_path / "site"), tmp_path / "stick"
    stick.mkdir()
    with running(site, usb=stick) as url:
        eventually(lambda: (status(url)["usb"] or {}).get("may_pull"))
        shown = status(url)["usb"]
        (site.folder / "site.toml").write_text(SETTINGS.replace("testing", "renamed"))
        eventually(lambda: status(url)["site"] == "renamed")
        assert status(url)["usb"] == shown


def test_files_by_phone_get_a_sticks_checks(trained, tmp_path, monkeypatch, cli):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    site, stick, model = village(trained, tmp_path / "site"), tmp_path / "stick", tmp_path / "m"
    stick.mkdir()
    model.write_bytes(with_manifest(trained, seed=7))
    assert cli("usb", "trust", site.folder)[0] == 0
    assert cli("usb", "pack", site.folder, "--model", model, "--to", stick)[0] == 0
    package = (SiteOnStick(stick, site).folder / PACKAGE).read_bytes()
    with running(site) as url:
        phone = Phone(url)
        assert "unsigned" in phone.send("model.onnx", bytes(3 * 2**20))
        assert "altered" in phone.send(PACKAGE, package[:-1] + bytes([package[-1] ^ 1]))
        assert site.model_path.read_bytes() == trained.model_path.read_bytes()
        assert "Installed model" in phone.send("model (1).signed", package)
        assert site.model_path.read_bytes() == model.read_bytes()
        assert "refused: bad.csv, line 2" in phone.send("bad.csv", RUN.format("grey").encode())
        partly_bad = RUN.format(10) + "2024-03-02T00:00+09:00,noon,20\n"
        assert "Warning: kma.csv, line 3" in phone.send("kma.csv", partly_bad.encode())
        assert "Taken." in phone.send("../KMA.CSV", RUN.format(10).encode("utf-16"))
        assert list(source_files(site)) == ["kma"]
        for path, size_mb in (("/settings/files", 2), (phone.upload_path, 66)):
            connection = http.client.HTTPConnection(urlsplit(url).netloc)
            connection.request("POST", path, headers={"Content-Length": size_mb * 2**20})
            assert connection.getresponse().status == 413
            connection.close()
        zipfile.ZipFile(io.BytesIO(phone.get("/settings/data.zip"))).extractall(tmp_path / "zip")
    office = make_site(tmp_path / "office")
    assert cli("usb", "collect", office.folder, tmp_path / "zip")[0] == 0
    assert cli("export", office.folder)[1].count("\n") > 1000
    assert list(source_files(office)) == ["kma"]
