"""The set-up code and the forms, with no daemon behind them."""

import re
from types import SimpleNamespace

import pytest

from edge.site.settings_file import load_site
from edge.status.live_state import LiveState
from edge.web.app import create_app, create_setup_app
from edge.web.backend import Backend
from edge.web.pin import set_pin, stored_pin
from edge.web.setup_code import FILE_NAME, setup_code_file
from firmware_bridge.simulators.serve import simulate
from tests.support.made_up_site import SETTINGS, make_site
from tests.support.rig import HandClock
from tests.support.waiting import eventually

CODE = "7KQM-X42D"
SITE = {"name": "Isle", "place": "34.7 126.4", "timezone": "Asia/Seoul", "capacity_kw": "5"}
PLANT = """
[battery]  # bought in 2024
capacity_kwh = 300
power_kw = 100

[[generator]]
name = "diesel"
rated_kw = 40
start = "manual"
attended_hours = "06:00-22:00"

[mqtt]
address = "mqtt://127.0.0.1"
user = "isle"
password = "hunter2"
"""


def visitor(folder, site=None):
    clock = HandClock()
    backend = Backend(clock)
    app = (
        create_app(site, LiveState(), clock, backend)
        if site
        else create_setup_app(folder, clock, backend)
    )
    client = app.test_client()

    def post(path, fields, **options):
        return client.post(path, data={"token": backend.form_token} | fields, **options)

    file = folder / "site.toml"
    return SimpleNamespace(get=client.get, post=post, clock=clock, file=file, backend=backend)


@pytest.fixture
def owner(tmp_path):
    site = make_site(tmp_path, SETTINGS + PLANT)
    set_pin(site, "2468")
    web = visitor(tmp_path, site)
    assert "Enter the site" in web.get("/settings/plant").text
    assert "Enter the site" in web.get("/settings/data.zip").text
    reply = web.post("/settings/unlock", {"pin": "2468", "next": "/settings/plant"})
    assert reply.location == "/settings/plant"
    return web


def test_the_code_comes_before_all_else_and_guessing_is_slowed_down(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(setup_code_file(CODE))
    web = visitor(tmp_path)
    assert web.get("/").location == "/setup" and web.get("/api/status").status_code == 503
    for host, status in {"sunstead.local": 200, "10.42.0.1:80": 200, "a.invalid": 403}.items():
        assert web.get("/setup", headers={"Host": host}).status_code == status
    assert web.post("/setup/site", SITE | {"new_pin": "2468"}).status_code == 403
    tries = [web.post("/setup/code", {"code": "AAAA-AAAA"}).status_code for _ in range(5)]
    assert tries == [403] * 4 + [429]
    assert web.post("/setup/code", {"code": CODE}).status_code == 429
    web.clock.passed_s += 31
    assert web.post("/setup/code", {"code": "7kqm x42d"}).status_code == 303
    assert "4 to 12 digits" in web.post("/setup/site", SITE).text
    swapped = web.post("/setup/site", SITE | {"place": "126.4, 34.7", "new_pin": "2468"})
    assert "Did you mean 34.7, 126.4?" in swapped.text and 'value="Isle"' in swapped.text
    assert [path.name for path in tmp_path.iterdir()] == [FILE_NAME]
    assert web.post("/setup/site", SITE | {"new_pin": "2468"}).location == "/setup/devices"
    assert stored_pin(load_site(tmp_path))


def test_the_code_opens_a_site_with_no_pin_and_nothing_once_it_has_one(tmp_path):
    site = make_site(tmp_path)
    (tmp_path / FILE_NAME).write_bytes(setup_code_file(CODE))
    web, late = visitor(tmp_path, site), visitor(tmp_path, site)
    assert 'href="/setup"' in web.get("/").text
    for each in (web, late):
        assert each.post("/setup/code", {"code": CODE}).status_code == 303
    assert web.post("/setup/plant", {"load.daily_kw": "3"}).location == "/setup/site"
    assert web.post("/setup/site", {"new_pin": "2468"}).status_code == 303
    assert web.file.read_text() == SETTINGS and "Add a device" in web.get("/setup/devices").text
    assert "Enter the site" in late.post("/setup/site", {"code": CODE, "new_pin": "1111"}).text


@pytest.mark.parametrize("name", ["", "mistyped"])
def test_a_folder_without_a_code_is_no_invitation(cli, tmp_path, name):
    status, _, error = cli("run", tmp_path / name, *["--setup"] * bool(name))
    assert status and "check the path" in error and not list(tmp_path.iterdir())


def test_a_change_touches_nothing_else_shows_no_secret_and_can_be_undone(owner):
    before, page = owner.file.read_text(), owner.get("/settings/plant").text
    form = dict(re.findall(r'name="([\w.]+)" value="([^"]*)"', page))
    form = {name: value for name, value in form.items() if not name.endswith("remove")}
    change = {"battery.capacity_kwh": "350,5 kWh", "generator.1.start": "auto"}
    assert owner.post("/settings/plant", form | change).status_code == 303
    assert owner.file.read_text() == before.replace("= 300", "= 350.5")
    stale = owner.post("/settings/plant", form)
    assert "changed elsewhere" in stale.text and 'value="350.5"' in stale.text
    for step in ("site", "devices", "plant", "check", "files"):
        reply = owner.get(f"/settings/{step}?lang=ko")
        assert reply.status_code == 200 and "hunter2" not in reply.text
    assert owner.post("/settings/undo", {}).status_code == 303
    assert owner.file.read_text() == before


def test_things_can_be_added_changed_and_removed(owner):
    plant = {"battery.remove": "yes", "generator.0.start": "auto", "generator.1.rated_kw": "9"}
    plant |= {"generator.1.start": "manual", "generator.1.attended_hours": "7-9"}
    plant |= {"load.daily_kw": ", ".join(map(str, range(24)))}
    meter = {"name": "m", "profile": "eastron-sdm120", "address": "/dev/absent", "role": "load"}
    assert owner.post("/settings/plant", plant).status_code == 303
    for fields in (meter, meter, {"was": "m", "invert": "true", "ignore": "pv_v, temp_c"}):
        assert owner.post("/settings/device", fields).status_code == 303
    site = load_site(owner.file.parent)
    assert site.battery is None and site.daily_load_kw == tuple(range(24))
    assert [(each.start, len(each.attended_hours)) for each in site.generators] == [
        ("auto", 24),
        ("manual", 2),
    ]
    assert [(d.role, d.invert, d.ignore) for d in site.devices] == [
        ("load", True, ("pv_v", "temp_c"))
    ]
    assert owner.post("/settings/device", {"was": "m", "remove": "yes"}).status_code == 303
    assert not load_site(owner.file.parent).devices


@pytest.mark.parametrize(
    ("path", "fields", "told"),
    [
        ("plant", {"battery.capacity_kwh": "1,500"}, "Leave the comma out"),
        ("plant", {"battery.power_kw": "500 W"}, "Give a number from 0.001"),
        ("plant", {"battery.power_kw": ""}, "This is needed"),
        ("plant", {"load.daily_kw": "1 2 3"}, "or 24 that start"),
        ("plant", {"generator.0.quiet_hours": "0-24"}, "no run of 1 h"),
        ("site", {"timezone": "<b>"}, "&lt;b&gt;&#39; is not a known time zone"),
        ("site", {"place": "33,6 78,8", "timezone": "America/Santiago"}, "mean -33.6, -78.8?"),
        ("site", {"place": "95, 200"}, "Give latitude and longitude"),
        ("site", {"time": "1980-01-01T00:00Z"}, "cannot be right"),
        ("device", {"name": "a", "profile": "none", "address": "/dev/absent"}, "unknown profile"),
        ("search", {"address": "127.0.0.0/30"}, "Give one address"),
    ],
)
def test_a_bad_entry_is_explained_and_changes_nothing(owner, path, fields, told):
    reply = owner.post(f"/settings/{path}", fields)
    assert reply.status_code == 400 and told in reply.text
    assert owner.file.read_text() == SETTINGS + PLANT


def test_a_second_generator_counts_though_the_first_form_is_empty(owner):
    form = {"generator.1.start": "auto", "generator.1.rated_kw": "", "generator.2.rated_kw": "8"}
    assert owner.post("/settings/plant", form).status_code == 303
    assert [each.rated_kw for each in load_site(owner.file.parent).generators] == [40, 8]


def test_what_names_a_device_follows_it_when_it_is_renamed_or_removed(owner):
    named = PLANT.replace("power_kw = 100", 'power_kw = 100\nsoc_from = ["gx", "gx 2"]')
    named = named.replace("rated_kw = 40", 'rated_kw = 40\nmeter = "gx"')
    device = '[[device]]\nname = "{}"\nprofile = "victron-gx"\naddress = "tcp://127.0.0.1:{}"\n'
    owner.file.write_text(SETTINGS + named + device.format("gx", 1) + device.format("gx 2", 2))
    for form, meter, soc_from in (
        ({"was": "gx", "name": "cerbo"}, "cerbo", ("cerbo", "gx 2")),
        ({"was": "cerbo", "remove": "yes"}, None, ("gx 2",)),
        ({"was": "gx 2", "remove": "yes"}, None, ()),
    ):
        assert owner.post("/settings/device", form).status_code == 303
        site = load_site(owner.file.parent)
        assert (site.generators[0].meter, site.battery.soc_from) == (meter, soc_from)


def test_full_width_characters_count_as_plain_ones_except_in_names(owner):
    def wide(text):
        return "".join(chr(ord(letter) + 0xFEE0) for letter in text)

    generator = {"generator.0.quiet_hours": wide("23:00-05:00"), "generator.0.name": wide("G1")}
    device = {"name": "a", "profile": "sunspec", "address": wide("tcp://127.0.0.1:1")}
    for path, form in {
        "plant": generator,
        "device": device,
        "site": {"new_pin": wide("1357")},
    }.items():
        assert owner.post(f"/settings/{path}", form).status_code == 303
    site = load_site(owner.file.parent)
    assert (site.generators[0].name, len(site.generators[0].quiet_hours)) == (wide("G1"), 6)
    assert site.devices[0].address == "tcp://127.0.0.1:1"
    for pin in ("1357", wide("1357")):
        assert visitor(site.folder, site).post("/settings/unlock", {"pin": pin}).status_code == 303


def test_after_an_undo_the_button_says_that_it_brings_the_change_back(owner):
    owner.post("/settings/plant", {"battery.power_kw": "7"})
    undone = owner.get(owner.post("/settings/undo", {}).location).text
    assert "Bring the change back" in undone and "Undo the last" not in undone
    assert 'name="done" value="saved"' in undone
    assert "Saved." in owner.get(owner.post("/settings/undo", {"done": "saved"}).location).text
    assert load_site(owner.file.parent).battery.power_kw == 7


def test_a_silent_device_is_added_as_it_was_typed(owner):
    typed = {"address": "/dev/absent", "profile": "eastron-sdm120", "unit": "7", "baud": "4800"}
    assert owner.post("/settings/search", typed).status_code == 303
    eventually(lambda: "Nothing answered" in owner.get("/settings/devices").text)
    found = owner.get("/settings/devices").text.partition("Add it with no answer")[2]
    for shown in ('"eastron-sdm120" selected', 'name="unit" value="7"', 'name="baud" value="4800"'):
        assert shown in found.partition("</form>")[0]
    refused = owner.post("/settings/device", typed | {"name": "m", "unit": "300"}).text
    assert "from 0 to 255" in refused and 'name="name" value="m"' in refused


def test_a_form_from_before_a_restart_leads_back_to_its_page(owner):
    form, referrer = {"token": "old"}, {"Referer": "http://localhost/setup/plant"}
    reply = owner.post("/setup/plant?lang=ko", form, headers=referrer)
    assert reply.status_code == 403 and "다시 시작" in reply.text
    assert '<a href="/setup/plant">' in reply.text and 'data-form-page="/setup/plant"' in reply.text


def test_a_meters_power_is_not_called_solar_before_its_role_is_chosen(owner):
    with simulate("eastron-sdm120", lambda: {"power_kw": 2.5}, transport="tcp") as address:
        owner.post("/settings/search", {"address": address, "profile": "eastron-sdm120"})
        eventually(lambda: "<dt>Power</dt><dd>2.5 kW" in owner.get("/settings/devices").text)
        owner.backend.end_search()
