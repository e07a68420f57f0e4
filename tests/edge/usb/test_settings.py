import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.forecast.container import unpack
from edge.settings_merge.three_way import compare
from edge.site.settings_file import load_site
from edge.usb.signatures import package
from edge.usb.signatures.private_keys import signing_key
from edge.usb.stick import SiteOnStick
from edge.usb.workstation.settings_base import BASE_NAME, note_first_settings
from edge.web.app import create_app
from edge.web.pin import set_pin
from tests.support.made_up_site import SETTINGS, SPLIT_S, make_site
from tests.support.models import with_manifest
from tests.support.rig import HandClock, Rig

PLANT = """
[battery]  # in the shed
capacity_kwh = 200  # four racks
power_kw = 50

[[generator]]
name = "Old/Blue"
rated_kw = 40
# the broker is in the office
[mqtt]
address = "mqtt://ann:hunter2@127.0.0.1:1883"
"""
GENERATOR = '[[generator]]\nname = "Old/Blue"\nrated_kw = 40\n'


def text(site):
    return (site.folder / "site.toml").read_text()


def edit(site, old, new):
    assert old in text(site)
    make_site(site.folder, text(site).replace(old, new))


def battery(site):
    found = load_site(site.folder).battery
    return found.capacity_kwh, found.power_kw


@pytest.fixture
def trip(trip, cli):
    note_first_settings(make_site(trip.office.folder, SETTINGS + PLANT))
    make_site(trip.controller.folder, SETTINGS + PLANT)

    def send(*flags):
        assert cli("usb", "pack", trip.office.folder, "--to", trip.stick, *flags)[0] == 0
        return trip.sync()

    trip.send = send
    return trip


def test_changes_on_both_sides_stand_with_their_comments_and_logins(trip):
    edit(trip.office, "= 200", "= 300")
    edit(trip.office, "ann:hunter2@127.0.0.1:1883", "bob:swordfish@127.0.0.1:1884")
    edit(trip.controller, "power_kw = 50", "power_kw = 60  # 새 인버터")
    expected = text(trip.controller).replace("= 200", "= 300").replace("1883", "1884")
    status, out, _ = trip.send()
    assert (status, text(trip.controller)) == (0, expected)
    assert "capacity_kwh in [battery] from 200 to 300" in out
    assert trip.collect()[0] == 0
    assert battery(trip.office) == (300, 60)
    assert load_site(trip.office.folder).mqtt.password == "swordfish"
    carried = b"".join(path.read_bytes() for path in trip.stick.rglob("*") if path.is_file())
    assert not any(word in carried for word in (b"hunter2", b"swordfish", b"four racks"))


@pytest.fixture
def conflict(trip):
    edit(trip.office, "= 200", "= 300")
    edit(trip.office, "= 50", "= 55")
    edit(trip.controller, "= 200", "= 250")
    assert trip.send()[0] == 1
    return trip


def test_a_conflict_shows_on_the_receipt_and_the_page_until_it_is_settled(conflict):
    said = "capacity_kwh in [battery] is 250 on site but 300 in package 1"
    assert battery(conflict.controller) == (250, 55)
    conflict.sync()
    assert said in conflict.package.with_name("receipt.txt").read_text("utf-8-sig")
    rig = Rig(None, HandClock(SPLIT_S), load_site(conflict.controller.folder))
    client = create_app(rig.site, rig.state, rig.clock).test_client()
    assert said in client.get("/").text
    set_pin(rig.site, "2468")
    token = client.application.jinja_env.globals["form_token"]
    client.post("/settings/unlock", data={"token": token, "pin": "2468"})
    assert said in client.get("/settings/plant").text
    edit(conflict.controller, "= 250", "= 300")
    assert said not in client.get("/").text


@pytest.mark.parametrize(
    ("written", "flags", "kwh"), [(250, [], 250), (280, [], 280), (300, ["--overrule"], 300)]
)
def test_a_collected_conflict_needs_the_engineers_word(conflict, written, flags, kwh):
    for _ in range(2):
        assert "is 300 here but 250 on site" in conflict.collect()[2]
    assert (conflict.send()[0], battery(conflict.controller)) == (1, (250, 55))
    edit(conflict.office, "= 300", f"= {written}")
    assert (conflict.send(*flags)[0], battery(conflict.controller)) == (0, (kwh, 55))
    assert (conflict.collect()[0], conflict.send()[0]) == (0, 0)


def test_packages_follow_one_another_with_no_collecting_between(trip):
    for old, new in ((200, 300), (300, 400), (400, 200)):
        edit(trip.office, f"= {old}", f"= {new}")
        assert (trip.send()[0], battery(trip.controller)) == (0, (new, 50))
    edit(trip.office, "= 200", "= 500")
    trip.send()
    edit(trip.office, "= 500", "= 200")
    assert (trip.collect()[0], battery(trip.office)) == (0, (200, 50))


def test_nothing_old_is_applied_over_newer_settings(trip, cli, tmp_path):
    edit(trip.office, "= 200", "= 300")
    trip.send()
    old_stick = shutil.copytree(trip.stick, tmp_path / "old")
    edit(trip.controller, "= 300", "= 200")
    assert (trip.sync()[0], trip.send()[0]) == (0, 0)
    assert (
        "not newer"
        in cli(
            "usb", "sync", trip.controller.folder, shutil.copytree(old_stick, tmp_path / "again")
        )[2]
    )
    assert battery(trip.controller) == (200, 50)
    trip.collect()
    assert "older" in cli("usb", "collect", trip.office.folder, old_stick)[1]
    assert battery(trip.office) == (200, 50)


def test_a_colleagues_change_is_collected_and_not_undone(trip, cli, tmp_path):
    other = load_site(shutil.copytree(trip.office.folder, tmp_path / "colleague"))
    edit(trip.office, "= 200", "= 300")
    trip.send()
    assert cli("usb", "collect", other.folder, trip.stick)[0] == 0
    assert battery(other) == (300, 50)


def test_tables_come_and_go_whole(trip):
    edit(trip.office, GENERATOR, '[[generator]]\nname = "New"\nrated_kw = 60\n')
    edit(trip.controller, "= 40", "= 45")
    assert '"Old/Blue" exists on site but not in package 1' in trip.send()[2]
    assert [each.rated_kw for each in load_site(trip.controller.folder).generators] == [45]
    edit(trip.controller, "= 45", "= 40")
    assert trip.send()[0] == 0
    assert [each.name for each in load_site(trip.controller.folder).generators] == ["New"]
    assert "# the broker is in the office" in text(trip.controller)


def test_changes_that_are_invalid_together_change_nothing(trip):
    edit(trip.office, "= 40", '= 40\nquiet_hours = "08:00-18:00"')
    edit(trip.controller, "= 40", '= 40\nstart = "manual"\nattended_hours = "09:00-17:00"')
    before = text(trip.controller)
    assert "do not go with the site's" in trip.send()[2]
    assert text(trip.controller) == before


def test_with_no_base_nothing_is_overwritten(trip):
    (trip.office.folder / BASE_NAME).unlink()
    edit(trip.controller, "= 200", "= 250")
    assert (trip.send()[0], battery(trip.controller)) == (1, (250, 50))
    assert (trip.collect()[0], battery(trip.office)) == (1, (200, 50))


def test_settings_that_are_altered_or_cut_short_are_left_out(trip):
    edit(trip.office, "= 200", "= 300")
    trip.pack()
    trip.package.write_bytes(trip.package.read_bytes().replace(b'kwh": 300', b'kwh": 900'))
    assert "altered" in trip.sync()[2]
    returned = trip.package.with_name("site.toml")
    returned.write_text(returned.read_text().partition("[[generator]]")[0])
    assert "damaged" in trip.collect()[2]
    assert battery(trip.controller) == (200, 50)
    assert load_site(trip.office.folder).generators


def test_a_site_is_collected_into_an_empty_folder(trip, cli, tmp_path):
    trip.sync()
    cli(
        "usb",
        "sync",
        make_site(tmp_path / "b", SETTINGS.replace("testing", "섬")).folder,
        trip.stick,
    )
    (trip.stick / "sunstead" / "._testing").write_bytes(b"\0\5\26\7")
    new = tmp_path / "new"
    new.mkdir()
    assert "--name" in cli("usb", "collect", new, trip.stick)[2]
    assert cli("usb", "collect", new, trip.stick, "--name", "testing")[0] == 0
    edit(load_site(new), "= 200", "= 300")
    cli("usb", "trust", new)
    cli("usb", "pack", new, "--to", trip.stick)
    assert (trip.sync()[0], battery(trip.controller)) == (0, (300, 50))


def test_packing_settings_keeps_a_model_that_still_waits_on_the_stick(trip):
    model = trip.pack()
    trip.send()
    assert trip.controller.model_path.read_bytes() == model


def test_a_package_of_format_1_installs(trip, trained):
    model, key = with_manifest(trained, seed=7), signing_key()
    first, fields, _ = package.sign(model, key, "testing", 1, [], []).split(b"\n", 2)
    head = first.replace(b"package 2", b"package 1") + b"\n"
    head += fields.replace(b', "settings_size": 0', b"") + b"\n"
    SiteOnStick(trip.stick, trip.office).write(
        trip.package.name, head + key.sign(head).hex().encode() + b"\n" + model
    )
    assert (trip.sync()[0], trip.controller.model_path.read_bytes()) == (0, model)


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("= 100", "= 150", "capacity_kw 100 (the site has 150)"),
        ("= 100", "= 100\ntilt_deg = 60", "tilt_deg"),
        ("= 100", "= 100\nazimuth_deg = 90", "azimuth_deg"),
        ("altitude_m = 5", "altitude_m = 1500", "altitude_m"),
    ],
)
def test_a_model_for_another_plant_is_never_taken_in_silence(trip, cli, tmp_path, old, new, key):
    installed, model = trip.controller.model_path.read_bytes(), tmp_path / "new.onnx"
    trip.pack()
    edit(trip.controller, old, new)
    assert key in trip.sync()[2]
    assert trip.controller.model_path.read_bytes() == installed
    for flags in ([], ["--model", model]):
        status, _, err = cli("forecast", trip.controller.folder, "--at", "2024-05-01", *flags)
        assert (status, key in err) == (0, True)
    status, _, err = cli(
        "usb", "pack", trip.controller.folder, "--model", model, "--to", trip.stick
    )
    assert (status, key in err) == (1, True)


def test_a_model_is_judged_by_the_settings_that_come_with_it(trip, trained, cli, tmp_path):
    # As release 0.1 wrote it, with no word of the array's shape.
    noted = json.loads(unpack(trained.model_path.read_bytes())[1])["site"] | {"capacity_kw": 150}
    noted = {k: v for k, v in noted.items() if k not in ("tilt_deg", "azimuth_deg", "altitude_m")}
    model = tmp_path / "larger.onnx"
    model.write_bytes(with_manifest(trained, site=noted))
    edit(trip.office, "= 100", "= 150\ntilt_deg = 60")
    edit(trip.controller, "= 100", "= 120")
    assert "The model was refused" in trip.send("--model", model)[2]
    edit(trip.controller, "= 120", "= 150")
    assert (trip.sync()[0], trip.controller.model_path.read_bytes()) == (0, model.read_bytes())


def test_the_daemon_keeps_a_model_that_no_longer_fits_and_says_so(trip):
    edit(trip.controller, "= 100", "= 150")
    rig = Rig(None, HandClock(SPLIT_S), load_site(trip.controller.folder))
    with rig.recorder.running():
        rig.forecast_worker.step()
    assert rig.state.model.id == unpack(rig.site.model_path.read_bytes())[0]
    assert "capacity_kw 100" in rig.state.reported_alarms.detail("model")


entries = st.dictionaries(
    st.sampled_from("ab"), st.dictionaries(st.sampled_from("xy"), st.integers(2, 4))
)
sides = entries.map(
    lambda tables: {
        f"device/{name}/{key}": value
        for name, entry in tables.items()
        for key, value in ({"": True} | entry).items()
    }
)


@given(sides, sides, sides)
def test_no_change_of_ours_is_overwritten_and_none_of_theirs_is_dropped_unsaid(base, ours, theirs):
    changes, disputed = compare(base, ours, theirs)
    merged = {key: value for key, value in (ours | changes).items() if value is not None}
    for key in base | ours | theirs:
        assert ours.get(key) in (base.get(key), merged.get(key))
        assert theirs.get(key) in (base.get(key), merged.get(key)) or key in disputed
    assert all(key.rpartition("/")[0] + "/" in merged for key in merged)
