import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from edge.errors import UserError
from edge.hourly.history import History
from edge.hourly.history_csv import read_history_csv, write_history_csv
from edge.site.settings import Site
from edge.site.settings_file import load_site
from edge.text.csv_table import LIMIT_BYTES
from tests.support.environment import shared

SITE = Site(Path(), "island", 34.8, 126.5, 10, "Asia/Seoul", 100)
NOON, ONE, TWO, THREE = (f"2024-07-01T{hour}:00+09:00" for hour in (12, 13, 14, 15))
NOON_S = 1_719_802_800
CLEAN = f"time,power_kw,temp_c\n{NOON},1.5,20\n{ONE},,-2.25\n{THREE},0,22\n"


def read(folder, text, site=SITE):
    path = folder / "history.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_history_csv(path, site)


def written(history, site):
    stream = io.StringIO()
    write_history_csv(history, site, stream)
    return stream.getvalue()


FORMS = {
    "clean": CLEAN,
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title and blank rows": f"Island plant\n\n{CLEAN},,\n\n",
    "capitals and spaces": CLEAN.upper().replace(",", " , "),
    "unsorted": f"time,temp_c,power_kw\n{THREE},22,0\n{NOON},20,1.5\n{ONE},-2.25,\n",
    "agreeing repeats": f"{CLEAN}{NOON},1.5,\n",
    "UTC": CLEAN.replace(NOON, "2024-07-01 03:00:00Z"),
    "word for missing": CLEAN.replace(",,", ",N/A,"),
    "no offset": CLEAN.replace("+09:00", ""),
    "Excel's dates": CLEAN.replace("+09:00", "").replace("2024-07-01T", "01.07.2024 "),
    "Unix time": CLEAN.replace(NOON, str(NOON_S)),
    "units and a total": CLEAN.replace("\n", "\n,kW,°C\n", 1).encode("cp1252") + b"Total,1.5,\n",
    "sentinel": CLEAN.replace(",,", ",-999,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_file_read_alike(tmp_path, form):
    history = read(tmp_path, FORMS[form])
    assert (history.start_s, history.hours) == (NOON_S, 4)
    assert_array_equal(history.columns["power_kw"], [1.5, np.nan, np.nan, 0])
    assert_array_equal(history.columns["temp_c"], [20, -2.25, np.nan, 22])


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        (f"time;power_kw\n{NOON};1,234\n", "line 2: power_kw '1,234' could be thousands"),
        ("time,power_kw\n\n01/07/2024 12:00,1", "line 3: in time, day and month cannot"),
        (CLEAN.replace(":00+", ":30+", 2), r"line 2: .* start of an hour.*\(2 of 3 rows are bad"),
        (
            "time,power_kw\n" + "".join(f"{year}-07-01T12:00Z,1\n" for year in range(1970, 2060)),
            r"\(line 2\).*more than 40 years",
        ),
        pytest.param("time,power_kw\n" + "noon,1\n" * 10_001, "over 10,000 rows", id="many"),
        (CLEAN.replace("temp_c", "power_kw"), "line 1: column 'power_kw' appears twice"),
        (f"time,watts\n{NOON},1\n", "no column is a known quantity"),
        (b"PK\x03\x04", "workbook"),
        ("", "no header with 'time'"),
    ],
)
def test_errors_name_file_line_and_value(tmp_path, text, pattern):
    with pytest.raises(UserError, match=rf"history\.csv.*{pattern}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("row", "pattern", "temp_c"),
    [
        (f"{TWO},lots,21", "power_kw 'lots' is not a number", 21),
        (f"{TWO},inf,21", "power_kw 'inf' is too large", 21),
        (f"{TWO},1\udcff,21", "power_kw .* is not a number", 21),
        (f"{TWO},1,5,21", "has 4 cells", np.nan),
        (f"{TWO},1", "has 2 cells", np.nan),
        (f'{TWO},"1,21', "not valid CSV", np.nan),
        ("\0\0\0", "has 1 cells", np.nan),
        ("noon,1,21", "time 'noon' is not a time", np.nan),
        ("01/07/2024 14:00x,1,21", "is not a time", np.nan),
        (TWO.replace("14:00", "14:30") + ",1,21", "not the start of an hour", np.nan),
        (f"9{TWO[1:]},1,21", "mend the year", np.nan),
        (f"1971{TWO[4:]},1,21", "decades from the other rows", np.nan),
    ],
)
def test_a_bad_row_or_cell_costs_only_itself(tmp_path, caplog, row, pattern, temp_c):
    text = CLEAN.replace(ONE, f"{row}\n{ONE}")
    history = read(tmp_path, text.encode(errors="surrogateescape"))
    assert_array_equal(history.columns["power_kw"], [1.5, np.nan, np.nan, 0])
    assert_array_equal(history.columns["temp_c"], [20, -2.25, temp_c, 22])
    (warning,) = caplog.messages
    assert re.search(rf"history\.csv, line 3: .*{pattern}", warning)


def test_an_hour_with_two_values_keeps_neither(tmp_path, caplog):
    history = read(tmp_path, f"{CLEAN}{NOON},2,20\n")
    assert_array_equal(history.columns["power_kw"], [np.nan, np.nan, np.nan, 0])
    assert history.columns["temp_c"][0] == 20
    assert re.search("line 5: .* power_kw, 2 here and 1.5 on line 2", caplog.text)


def test_an_oversize_file_is_refused(tmp_path):
    path = tmp_path / "history.csv"
    with path.open("wb") as file:
        file.truncate(LIMIT_BYTES + 1)
    with pytest.raises(UserError, match="limit of 64 MB"):
        read_history_csv(path, SITE)


def test_an_unknown_column_warns(tmp_path, caplog):
    assert list(read(tmp_path, CLEAN.replace("temp_c", "temp")).columns) == ["power_kw"]
    assert "'temp'; did you mean 'temp_c'?" in caplog.text


def test_a_header_alone_is_an_empty_history(tmp_path):
    assert read(tmp_path, "time,power_kw\n").hours == 0


def test_hours_are_local_in_a_zone_with_a_fractional_offset(tmp_path):
    nepal = replace(SITE, timezone="Asia/Kathmandu")
    assert read(tmp_path, CLEAN.replace("+09:00", "+05:45"), nepal).start_s % 3600 == 900
    with pytest.raises(UserError, match="not the start of an hour in Asia/Kathmandu"):
        read(tmp_path, CLEAN, nepal)


@given(
    values=st.lists(st.floats(-900, 1e9) | st.just(np.nan), min_size=1, max_size=30),
    zone=st.sampled_from(["Europe/London", "Asia/Kolkata", "Australia/Lord_Howe", "UTC"]),
)
def test_what_is_written_reads_back_exactly(tmp_path_factory, values, zone):
    site = replace(SITE, timezone=zone)
    start_s = site.hour_start_s(1_729_987_200)  # an hour before London's clocks go back
    history = History(start_s, len(values), {"power_kw": np.array(values)})
    again = read(tmp_path_factory.getbasetemp(), written(history, site), site)
    assert again.start_s == start_s
    assert_array_equal(again.columns["power_kw"], values)


@given(place=st.integers(0, len(CLEAN)), cut=st.integers(0, 5), noise=st.binary(max_size=5))
def test_damage_gives_a_history_or_one_line(tmp_path_factory, place, cut, noise):
    data = CLEAN.encode()
    try:
        history = read(tmp_path_factory.getbasetemp(), data[:place] + noise + data[place + cut :])
    except UserError as error:
        assert "\n" not in str(error)
    else:
        assert all(len(values) == history.hours for values in history.columns.values())


@pytest.mark.parametrize("name", ["devon", "taichung"])
def test_real_files_are_written_back_unchanged(name):
    site = load_site(shared(f"data/sites/{name}"))
    lines = written(read_history_csv(site.history_path, site), site).splitlines()
    assert lines == site.history_path.read_text().splitlines()
