from edge.outside.outlook import enter_outlook, load_outlooks
from edge.outside.weather_files import source_files
from edge.store.reader import read_station_rows
from edge.store.writer import open_store
from tests.support.made_up_site import START_S

RUN = "issued,time,cloud_pct\n2024-03-02T00:00+09:00,2024-03-02T09:00+09:00,{}\n"


def test_weather_goes_in_once_and_a_bad_file_is_named(trip):
    trip.sync()
    inbox = trip.package.parent / "weather"
    (inbox / "KMA.CSV").write_text(RUN.format(10))
    (inbox / "._KMA.CSV").write_bytes(b"\0")
    assert "files taken: 1" in trip.sync()[1]
    assert "files taken" not in trip.sync()[1]
    (inbox / "KMA.CSV").write_text(RUN.format(20))
    (inbox / "bad.csv").write_text(RUN.format("grey"))
    assert "bad.csv, line 2" in trip.sync()[2]
    assert {name: len(paths) for name, paths in source_files(trip.controller).items()} == {"kma": 2}


def test_all_that_the_controller_has_had_reaches_the_workstation_once(trip):
    outlook = enter_outlook(trip.controller, "today", "rain", START_S)
    (trip.controller.folder / "weather").mkdir()
    (trip.controller.folder / "weather" / "dropped.csv").write_text(RUN.format(10))
    with open_store(trip.controller) as store:
        store.merge_station_hours([(START_S, "ridge", "temp_c", 3.5)])
    for _ in range(2):
        assert trip.sync()[0] == trip.collect()[0] == 0
    assert load_outlooks(trip.office) == (outlook,)
    assert read_station_rows(trip.office) == [(START_S, "ridge", "temp_c", 3.5)]
    assert len(source_files(trip.office)["dropped"]) == 1


def test_the_receipt_names_bad_rows_and_nothing_typed_is_lost(trip):
    site, folder = trip.controller, trip.package.parent
    enter_outlook(site, "today", "rain", START_S)
    trip.sync()
    run = RUN.format(10) + "2024-03-02T00:00+09:00,noon,20\n"
    (folder / "weather" / "kma.csv").write_text(run)
    (folder / "outlook.csv").write_text("typed on the stick")
    with (site.folder / "outlook.csv").open("a") as stream:
        stream.write("2024-03-02T09:00+09:00,2024-03-03,suny\n")
    assert trip.sync()[0] == 0
    receipt = (folder / "receipt.txt").read_text()
    assert "kma.csv, line 3: time 'noon'" in receipt
    assert "outlook.csv, line 3: sky 'suny'" in receipt
    assert source_files(site)["kma"][0].read_text() == run
    assert "suny" in (site.folder / "outlook.csv").read_text()
    trip.sync()
    assert [path.read_text() for path in folder.glob("*.bak")] == ["typed on the stick"]
