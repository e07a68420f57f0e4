"""A controller whose date is mistyped, against a twin whose clock was never wrong."""

import itertools
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from edge.account.logbook import enter_dip, read_logbook
from edge.clock import DAY_S, HOUR_S, Boot
from edge.daemon import write_queue
from edge.daemon.storage_worker import StorageWorker
from edge.hourly.forecast import Forecast
from edge.status.live_state import LiveState
from edge.store import retention
from edge.store.database.version import UnavailableStoreError
from edge.store.dating.segments import read_last_run, read_segments
from edge.store.reader import read_forecasts, read_station_rows
from edge.store.records import Quality, TimeSource
from edge.store.recovery.backups import back_up
from edge.store.recovery.rebuild import recover
from edge.store.writer import open_store
from edge.timekeeping.site_clock import SiteClock
from firmware_bridge.device import DeviceConfig
from tests.support.rig import HandClock
from tests.support.store import NOON_S, make_site, sql

YEAR_S = 365 * DAY_S
NEIGHBOUR = DeviceConfig("ridge", "nmea", "/dev/absent", latitude=34.9, longitude=126.8)
KEPT_H = 6
VALUES_AN_HOUR = 36


class Controller:
    """The real clock, queue and storage worker, with no thread."""

    def __init__(self, site, has_chip=True):
        self.site, self.has_chip, self.true_s = site, has_chip, NOON_S
        self.boots, self.error_s = itertools.count(), 0
        self.forecast_rightly_s = set()
        self._boot(NOON_S)

    def _boot(self, system_s):
        self.system = HandClock(system_s, Boot(str(next(self.boots)), self.has_chip, False))
        self.site_clock = SiteClock(self.system)
        self.site_clock.resume(read_last_run(self.site))
        self.queue = write_queue.WriteQueue(self.site_clock)
        self.worker = StorageWorker(self.site, LiveState(self.system), self.site_clock, self.queue)

    @contextmanager
    def running(self):
        with open_store(self.site) as self.store:
            self.store._database.execute("PRAGMA synchronous = OFF")  # no power is cut here
            yield self

    @contextmanager
    def card_failing(self):
        self.store._database.execute("PRAGMA query_only = ON")
        yield
        self.store._database.execute("PRAGMA query_only = OFF")
        self._commit()

    def reboot(self, off_s):
        self.true_s += off_s
        self._boot(self.system.now_s() + off_s * self.has_chip)

    def give(self, error_s, sets_system=False):
        self.error_s = error_s
        anchor_s = self.true_s + error_s - self.system.passed_s
        self.site_clock.give(anchor_s, TimeSource.OPERATOR)
        if sets_system:
            self.system.offset_s = anchor_s
        self._commit()

    def log(self, hours):
        for _ in range(hours):
            for _ in range(12):
                value = self.true_s // 300 % 997
                self._read("a", power_kw=value, generator_kw=value % 7)
                self._read("ridge", temp_c=value % 31)
                self.true_s += 300
                self.system.passed_s += 300
            self._issue()
            self._commit()
        enter_dip(self.site, self.true_s % 1000, self.site_clock.now_s())

    def _read(self, device, **values):
        self.queue.add_reading(device, {key: (each, Quality.GOOD) for key, each in values.items()})

    def _issue(self):
        if self.site_clock.trusted:
            issued_s = self.site.hour_start_s(self.site_clock.now_s())
            power_kw = np.full((48, 4), float(self.true_s // HOUR_S % 97))
            self.queue.add_forecast(Forecast(issued_s, None, power_kw))
            if self.site_clock.now_s() == self.true_s:
                self.forecast_rightly_s.add(issued_s)

    def _commit(self):
        with suppress(UnavailableStoreError):  # the worker would open the database anew
            self.worker._commit(self.store)
        if self.queue.has_samples():
            self.worker._report(OSError("read-only"), [])


def history(site):
    return {
        "hours": sql(site, "SELECT start_s, power_kw, generator_kw, account, quality FROM hours"),
        "stations": read_station_rows(site),
        "logbook": [(each.time_s, each.litres) for each in read_logbook(site)],
    }


def forecasts(site):
    return {each.issued_s: each.power_kw[0, 0] for each in read_forecasts(site)}


@contextmanager
def twins(folder, has_chip=True):
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setattr(retention, "RAW_RETENTION_S", KEPT_H * HOUR_S)
        patch.setattr(write_queue, "MOST_WAITING_SAMPLES", 2 * VALUES_AN_HOUR + 5)
        pair = []
        for name in ("mistyped", "twin"):
            (folder / name).mkdir()
            controller = Controller(make_site(folder / name, devices=[NEIGHBOUR]), has_chip)
            pair.append(stack.enter_context(controller.running()))
            controller.log(5)
            controller.reboot(1200)
            controller.give(0)
            controller.log(KEPT_H + 3)
        yield pair


errors_s = st.one_of(
    st.integers(-200, 200).filter(lambda slots: abs(slots) > 4).map(lambda slots: 300 * slots),
    st.sampled_from([-20 * YEAR_S, -YEAR_S + 1800, 40 * DAY_S + 900, 3 * YEAR_S, 50 * YEAR_S]),
)
mistakes = st.tuples(errors_s, st.integers(0, 1), st.sampled_from([0, 0, 600, 7500]))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(mistakes, min_size=1, max_size=3), st.booleans())
@example([(1800, 3, 0), (-1800 - 9 * HOUR_S, 1, 0)], False)
@example([(-10 * HOUR_S, 2 * KEPT_H, 0)], False)
@example([(YEAR_S, 2 * KEPT_H, 600), (YEAR_S, 1, 600)], True)
def test_corrections_that_end_right_leave_no_trace(tmp_path_factory, steps, sets_system):
    with twins(tmp_path_factory.mktemp("twins")) as (mistyped, twin):
        for error_s, hours, off_s in steps:
            mistyped.give(error_s, sets_system)
            for each in (mistyped, twin):
                each.log(hours)
                if off_s:
                    each.reboot(off_s)
                    each.log(1)
        mistyped.give(0)
        for each in (mistyped, twin):
            each.log(1)
        assert history(mistyped.site) == history(twin.site)
        rightly = {at_s: forecasts(twin.site)[at_s] for at_s in mistyped.forecast_rightly_s}
        assert forecasts(mistyped.site) == rightly


# An hour whose readings found no room moves whole, so only errors of whole hours leave no trace.
errors_h = st.one_of(st.integers(-12, 12), st.sampled_from([-20 * 8760, 960, 50 * 8760]))
outages = st.lists(st.tuples(errors_h, st.integers(0, 4)), min_size=1, max_size=3)


@settings(max_examples=3, derandomize=True, deadline=None)
@given(errors_h, outages, st.booleans())
@example(24, [(24, 5)], True)
@example(0, [(0, 5)], False)
@example(0, [(0, 4), (-3, 4), (0, 4)], False)
@example(0, [(0, 4), (0.5, 0), (0, 4)], True)
def test_corrections_while_the_card_fails_leave_no_trace(
    tmp_path_factory, first_error_h, steps, is_right_before_mended
):
    with twins(tmp_path_factory.mktemp("twins")) as (mistyped, twin):
        mistyped.give(first_error_h * HOUR_S)
        with mistyped.card_failing():
            for error_h, hours in steps:
                mistyped.give(error_h * HOUR_S)
                for each in (mistyped, twin):
                    each.log(hours)
            if is_right_before_mended:
                mistyped.give(0)
        mistyped.give(0)
        for each in (mistyped, twin):
            each.log(1)
        for table in ("hours", "stations"):  # a failing card takes no entry of the logbook
            assert history(mistyped.site)[table] == history(twin.site)[table]
        assert forecasts(mistyped.site).items() <= forecasts(twin.site).items()


@pytest.mark.parametrize(("off_s", "lost"), [(2 * HOUR_S + 2400, 0), (3 * HOUR_S + 900, 1)])
def test_undated_hours_outlast_a_failing_card(tmp_path, off_s, lost):
    """Hours that move by a rounded shift may leave a gap of one before them."""
    with twins(tmp_path, has_chip=False) as (failing, twin):
        with failing.card_failing():
            for each in (failing, twin):
                each.reboot(off_s)
                each.log(6)
        assert history(failing.site)["hours"] == history(twin.site)["hours"]
        for each in (failing, twin):
            each.give(0)
        hours, twins_hours = (history(each.site)["hours"] for each in (failing, twin))
        assert len({each[0] for each in twins_hours} - {each[0] for each in hours}) == lost


@pytest.mark.parametrize("error_s", [YEAR_S + 900, -YEAR_S, -3 * HOUR_S])
def test_with_no_chip_the_order_of_boots_shows_the_mistake(tmp_path, error_s):
    with twins(tmp_path, has_chip=False) as (mistyped, twin):
        mistyped.give(error_s)
        for each in (mistyped, twin):
            each.log(2)
            each.reboot(3 * HOUR_S)
            each.log(2)
            each.give(0)
        assert history(mistyped.site) == history(twin.site)


def test_a_backup_from_the_wrong_date_brings_no_wrong_hour_back(tmp_path):
    with twins(tmp_path) as (mistyped, twin):
        for error_s in (YEAR_S, 0):
            mistyped.give(error_s)
            back_up(mistyped.site)
    mistyped.site.database_path.unlink()
    recover(mistyped.site)
    assert history(mistyped.site) == history(twin.site)


def test_drift_that_adds_up_is_not_taken_for_a_mistake(tmp_path):
    with twins(tmp_path) as (mistyped, twin):
        for each in (mistyped, twin):
            for drift_s in (300, 600, 900, 1200):
                each.give(drift_s)
                each.log(2)
        mistyped.give(YEAR_S)
        mistyped.give(1200)
        for each in (mistyped, twin):
            each.reboot(600)
            each.give(1200)
        assert history(mistyped.site) == history(twin.site)
        assert sql(
            mistyped.site,
            "SELECT count(*) FROM spans WHERE abs(shift_ms) < 2e6 AND "
            "shift_ms AND source != 'doubt'",
        ) == [(0,)]


def test_hours_logged_half_an_hour_wrong_outlive_their_readings(tmp_path):
    with twins(tmp_path) as (mistyped, twin):
        before = history(twin.site)["hours"]
        mistyped.give(DAY_S + 1500)
        for each in (mistyped, twin):
            each.log(2 * KEPT_H)
        mistyped.give(0)
        hours, twins_hours = (history(each.site)["hours"] for each in (mistyped, twin))
    assert hours[: len(before)] == before
    assert [each[0] for each in hours] == [each[0] for each in twins_hours]


def test_a_mistake_that_nothing_shows_is_mended_by_hand_for_good(tmp_path):
    with twins(tmp_path, has_chip=False) as (mistyped, twin):
        mistyped.give(2 * HOUR_S)
        for each in (mistyped, twin):
            each.log(2)
        segment = [row for row in read_segments(mistyped.site) if row.logged_ms][-1]
        ended_s = twin.true_s - 300
        for each in (mistyped, twin):
            each.reboot(5 * HOUR_S)
            each.give(0)
        assert history(mistyped.site) != history(twin.site)
        mistyped.store.redate_segment(segment.id, 1000 * ended_s - segment.logged_ms[-1])
        mistyped.give(0)
        assert history(mistyped.site) == history(twin.site)
