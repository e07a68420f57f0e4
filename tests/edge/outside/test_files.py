from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import UserError
from edge.forecast.inputs import load_archive, load_inputs
from edge.outside.outlook import enter_outlook, load_outlooks, read_outlooks
from edge.outside.stations import read_network
from edge.outside.weather_files import read_weather_csv
from tests.support.made_up_site import START_S, make_site

H = 3600


@pytest.fixture
def site(tmp_path):
    (tmp_path / "weather").mkdir()
    return make_site(tmp_path)


def write_run(site, name, issued_h, rows, header="cloud_pct"):
    lines = [f"{site.iso(START_S + H * issued_h)},{site.iso(START_S + H * h)},{v}" for h, v in rows]
    (site.folder / "weather" / name).write_text("\n".join([f"issued,time,{header}", *lines]))


def said(site, known_h, hours):
    (runs,) = load_archive(site).weather
    times_s = START_S + H * np.array([hours])
    return runs.look_up(np.array([START_S + H * known_h]), times_s)[0][0]


def test_coarse_steps_are_interpolated_and_fine_ones_averaged(site):
    write_run(site, "a.csv", 0, [(3, 0), (6, 30)])
    assert said(site, 0, [3, 4, 5, 6]).ravel().tolist() == [0, 10, 20, 30]
    write_run(site, "a.csv", 0, [(3, 10), (3.5, 30), (4, 50)])
    assert said(site, 0, [3, 4]).ravel().tolist() == [20, 50]


def test_the_latest_run_known_counts_and_older_ones_fill_in(site):
    write_run(site, "a.csv", 0, [(h, 10) for h in range(20)])
    write_run(site, "A.later.csv", 5, [(h, 90) for h in range(5, 10)])
    assert said(site, 4, [8, 15]).ravel().tolist() == [10, 10]
    assert said(site, 5, [8, 15]).ravel().tolist() == [90, 10]


def test_impossible_values_are_dropped_and_wind_turns_through_north(site):
    write_run(site, "a.csv", 0, [(0, "20,350"), (1, "-999,"), (2, "400,10")], "temp_c,wind_deg")
    temp_c, east, north = said(site, 0, [1])[0]
    assert (temp_c, round(east, 6), round(north, 3)) == (20, 0, 0.985)


def test_a_bad_file_costs_a_forecast_only_itself_but_stops_training(site):
    write_run(site, "a.csv", 0, [(3, 0)])
    write_run(site, "b.csv", 0, [(3, "grey")])
    inputs = load_inputs(site, START_S + H)
    assert [runs.name for runs in inputs.weather] == ["a"]
    assert "b.csv, line 2" in inputs.problems[0]
    with pytest.raises(UserError, match="grey"):
        load_archive(site)


def test_a_forecast_does_not_load_runs_from_long_ago(site):
    write_run(site, "a.csv", 0, [(3, 0)])
    assert load_inputs(site, START_S + 200 * 24 * H).weather == ()
    assert len(load_inputs(site, START_S + H).weather) == 1


def test_outlooks_are_entered_by_local_day(site, cli):
    enter_outlook(site, "tomorrow", "rain", START_S + H)
    assert load_outlooks(site) == ((START_S + H, date(2024, 3, 3), "rain"),)
    assert cli("outlook", site.folder, "today", "Sunny")[0] == 0
    assert load_outlooks(site)[1].sky == "sunny"
    assert "no sky symbol" in cli("outlook", site.folder, "today", "fog")[2]
    assert "next three days" in cli("outlook", site.folder, "2001-01-01", "rain")[2]


CELLS = st.sampled_from(["2024-03-02T09:00+09:00", "2024-03-02", "rain", "a", "1", "", "inf", '"'])


@given(st.lists(st.lists(CELLS, min_size=2, max_size=4), max_size=4))
def test_any_cells_are_read_or_refused_with_a_reason(tmp_path_factory, rows):
    folder = tmp_path_factory.mktemp("cells")
    path = folder / "observations.csv"
    (folder / "stations.csv").write_text("station,latitude,longitude\na,1,1\n")
    readers = {
        "issued,date,sky": read_outlooks,
        "issued,time,temp_c": read_weather_csv,
        "station,time,temp_c": lambda _: read_network(folder),
    }
    for header, read in readers.items():
        path.write_text("\n".join([header, *map(",".join, rows)]))
        try:
            read(path)
        except UserError as error:
            assert str(path) in str(error)
