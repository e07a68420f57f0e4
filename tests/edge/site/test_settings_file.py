import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import UserError
from edge.site.settings import Battery, Generator
from edge.site.settings_file import TABLES, load_site, parse_site
from firmware_bridge.device import DeviceConfig
from tests.support.environment import REPOSITORY, shared

VALUES = {
    "name": '"섬"',
    "latitude": 34.8,
    "longitude": 126.5,
    "altitude_m": 10,
    "timezone": '"Asia/Seoul"',
    "capacity_kw": 100,
}
DEVICE = '[[device]]\nname = "a"\nprofile = "sunspec"\naddress = "tcp://127.0.0.1:5020"\n'


def settings(before="", after="", **changes):
    lines = [f"{key} = {value}" for key, value in (VALUES | changes).items() if value is not None]
    return "\n".join([before, "[site]", *lines, after])


def placed(latitude, longitude, zone):
    return settings(latitude=latitude, longitude=longitude, timezone=f'"{zone}"')


def load(folder, text, encoding="utf-8"):
    (folder / "site.toml").write_bytes(text.encode(encoding))
    return load_site(folder)


MISTAKES = [
    (settings(capacity_kw=None, capacity=5), "did you mean 'capacity_kw'?"),
    (settings(lattitude=5), "did you mean 'latitude'?"),
    (settings(colour=5), "use one of name, latitude"),
    (settings(unit=5), "belongs under [[device]]"),
    (settings(before="latitude = 5"), "belongs under [site]"),
    (settings(after="[batery]"), "did you mean 'battery'?"),
    (settings(after="[device]"), "write its heading as [[device]]"),
    (settings(after="[[battery]]"), "write its heading as [battery]"),
    (settings(after="[battery]\npower_kw = 1"), "[battery] has no capacity_kwh"),
    (settings(timezone=None), "has no timezone"),
    (settings(capacity_kw='"100"'), "without quotes"),
    (settings(capacity_kw="true"), "write a number"),
    (settings(capacity_kw="nan"), "is nan"),
    (settings(capacity_kw="inf"), "is inf"),
    (settings(capacity_kw=0), "from 0.001"),
    (settings(capacity_kw="9" * 5000), "not valid TOML"),
    (settings(tilt_deg=91), "from 0 to 90"),
    (settings(name=5), "text in quotes"),
    (settings(simulated=1), "true or false"),
    (settings(latitude="34,812"), "line 4"),
    (settings(timezone='"Asia/Seul"'), "did you mean 'Asia/Seoul'?"),
    (settings(timezone='"seoul"'), "did you mean 'Asia/Seoul'?"),
    (settings(timezone='"Asia"'), "add the nearest city"),
    (settings(timezone='"UTC+9"'), "use a region and city"),
    (settings(timezone='"../zone.tab"'), "not a known time zone"),
    (placed(126.5, 34.8, "UTC"), "swapped; write latitude = 34.8 and longitude = 126.5"),
    (placed(-4.034, 50.33, "Europe/London"), "swapped; write latitude = 50.33"),
    (placed(77.6, 34.2, "Asia/Calcutta"), "swapped"),
    (placed(39.74, 105.18, "America/Denver"), "longitude = -105.18"),
    (placed(35.3, 149.0, "Australia/Sydney"), "latitude = -35.3"),
    (placed(33.4, 70.6, "America/Santiago"), "both signs"),
    (settings(after=DEVICE * 2), "'a' appears twice"),
    (settings(after=DEVICE + "unit = 1.5"), "a whole number"),
    (settings(after=DEVICE.replace("sunspec", "sunspek")), "sunspek"),
    (settings(after=DEVICE.replace("5020", "port")), "[[device]] 'a'"),
    (settings(before="format = 2", after="[future]"), "upgrade Sunstead"),
    (settings(before='format = "1"'), "write format = 1"),
    ("", "no [site] table"),
    ("a = " + "[" * 5000, "not valid TOML"),
    ("#" * 300_000, "larger than the limit"),
]


@pytest.mark.parametrize(("text", "words"), MISTAKES, ids=[words for _, words in MISTAKES])
def test_a_mistake_gets_one_line_with_its_mend(tmp_path, text, words):
    with pytest.raises(UserError) as caught:
        load(tmp_path, text)
    assert words in str(caught.value)
    assert "site.toml" in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "place",
    [
        (-35.3, 149.0, "UTC"),
        (39.47, 75.99, "Asia/Shanghai"),  # Kashgar
        (52.83, 173.18, "America/Adak"),  # Attu, across the date line
        (71.29, -156.79, "America/Anchorage"),
        (24.29, 153.98, "Asia/Tokyo"),  # Minamitorishima
        (5.56, 126.58, "Asia/Makassar"),  # Miangas, across the equator from its zone's city
        (-27.62, -144.33, "Pacific/Tahiti"),  # Rapa Iti
        (-37.07, -12.31, "Atlantic/St_Helena"),  # Tristan da Cunha
        (-46.9, 37.75, "Africa/Johannesburg"),  # Marion Island
        (78.92, 11.93, "Europe/Oslo"),
        (-90, 0, "Antarctica/South_Pole"),
    ],
)
def test_remote_sites_are_accepted(tmp_path, place):
    site = load(tmp_path, placed(*place))
    assert (site.latitude, site.longitude, site.timezone) == place


def test_a_distant_zone_that_no_slip_explains_only_warns(tmp_path, caplog):
    assert load(tmp_path, placed(0, 0, "Asia/Seoul")).latitude == 0
    assert "km from Asia/Seoul" in caplog.text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp949"]
)
def test_files_from_windows_editors_load(tmp_path, encoding):
    site = load(tmp_path, settings("format = 1", DEVICE).replace("\n", "\r\n"), encoding)
    assert site.name == "섬"
    assert site.devices == (DeviceConfig("a", "sunspec", "tcp://127.0.0.1:5020"),)


def test_a_file_from_a_spreadsheet_or_a_word_processor_loads(tmp_path):
    text = settings(name="“Île”", latitude="34,8").replace("[site]", "[Site];;")
    text = text.replace('timezone = "Asia/Seoul"', '"Timezone = ""Asia/Seoul""",')
    site = load(tmp_path, text, "cp1252")
    assert (site.name, site.latitude, site.timezone) == ("Île", 34.8, "Asia/Seoul")


def test_wrong_paths(tmp_path):
    with pytest.raises(UserError, match=r"does not exist.*sunstead init"):
        load_site(tmp_path / "absent")
    with pytest.raises(UserError, match=r"has no site\.toml"):
        load_site(tmp_path)
    load(tmp_path, settings())
    with pytest.raises(UserError, match="name the folder"):
        load_site(tmp_path / "site.toml")


def test_real_sites_load_without_warnings(caplog):
    sites = {folder.name: load_site(folder) for folder in shared("data/sites").iterdir()}
    assert sites["devon"].battery == Battery(6000, 2500, 20, 90.25)
    assert sites["devon"].generators == (Generator("diesel", 1500, 30, 49.5, 0.273, 5),)
    assert not caplog.text


@given(
    st.sampled_from([*VALUES, "tilt_deg", "simulated"]),
    st.text() | st.floats() | st.integers() | st.sampled_from(["[]", "{}", "2020-01-01", '""']),
)
def test_any_value_is_either_refused_or_usable(key, value):
    with contextlib.suppress(UserError):
        site = parse_site(settings(**{key: value}), REPOSITORY)
        assert abs(site.latitude) <= 90
        assert 0 < site.capacity_kw < float("inf")
        assert site.iso(0).startswith("19")


def test_every_key_is_documented():
    manual = (REPOSITORY / "docs/installer/site.md").read_text(encoding="utf-8")
    assert [key for table in TABLES for key in table.keys if f"`{key}`" not in manual] == []
