"""A read-only Modbus TCP server with the forecast and the plan; docs/api.md gives its map."""

import select
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from edge.arrays import IntArray
from edge.clock import HOUR_S
from edge.hourly.forecast import HORIZON_H, Forecast
from edge.plan.advice import Advice
from edge.plan.now import Action, Now, asked_kw, asked_lineups, decide_now
from edge.plan.schedule import Plan
from edge.site.settings import Site
from edge.status.alarms import alarms
from edge.status.live_state import LiveState
from edge.status.progress import Progress
from edge.status.supervisor import start_worker
from firmware_bridge.modbus_responders import ModbusTcpResponder

WORKER = "modbus"
MAP_VERSION = 1
REGISTER_COUNT = 1000
UNKNOWN = 0xFFFF
MOST_CLIENTS = 32
# Register.ACTION holds an index into this, so the order never changes.
ACTIONS = (
    Action.NO_PLAN,
    Action.STAY_OFF,
    Action.STANDBY,
    Action.START,
    Action.KEEP_RUNNING,
    Action.STOP,
)


class Register(IntEnum):
    MAP_VERSION = 0
    FORECAST_AGE_MIN = 1
    ISSUE_TIME_HIGH = 2
    ISSUE_TIME_LOW = 3
    PLAN_AGE_MIN = 4
    ALARMS = 5
    ASKED_LINEUP = 6
    NEXT_RUN_MIN = 7
    FUEL_DAYS = 8
    ACTION = 9
    LOOK_AGAIN_MIN = 10
    RUNNING_LINEUP = 11
    # Each of the rest starts a series of 48 hours. All but the last hold 32-bit floats.
    MEAN_KW = 100
    P10_KW = 200
    P50_KW = 300
    P90_KW = 400
    ASKED_KW = 500
    SOC_PCT = 600
    LOAD_KW = 700
    UNSERVED_KW = 800
    ASKED_LINEUPS = 900


FORECAST_SERIES = (Register.MEAN_KW, Register.P10_KW, Register.P50_KW, Register.P90_KW)
PLAN_SERIES = (Register.ASKED_KW, Register.SOC_PCT, Register.LOAD_KW, Register.UNSERVED_KW)
MAY_BE_UNKNOWN = (
    Register.FORECAST_AGE_MIN,
    Register.PLAN_AGE_MIN,
    Register.ASKED_LINEUP,
    Register.NEXT_RUN_MIN,
    Register.FUEL_DAYS,
    Register.LOOK_AGAIN_MIN,
    *range(Register.ASKED_LINEUPS, Register.ASKED_LINEUPS + HORIZON_H),
)

Words = dict[int, int]
"""16-bit values, by register."""


def registers(site: Site, state: LiveState, now_s: float) -> Mapping[int, int]:
    forecast, advice = state.forecast, state.advice
    now = decide_now(site, advice, now_s, state.running)
    words = _nothing_known()
    words[Register.MAP_VERSION] = MAP_VERSION
    words[Register.ALARMS] = len(alarms(site, state, now_s))
    words[Register.ACTION] = ACTIONS.index(now.action)
    words[Register.RUNNING_LINEUP] = now.running
    if forecast:
        words |= _forecast_words(forecast, now_s)
    if forecast and advice and now.action != Action.NO_PLAN:
        words |= _advice_words(advice, now, now_s)
        words |= _plan_series_words(site, advice.plan, forecast.times_s, now.running)
    return words


def _nothing_known() -> Words:
    words = dict.fromkeys(range(REGISTER_COUNT), 0) | dict.fromkeys(MAY_BE_UNKNOWN, UNKNOWN)
    for first in FORECAST_SERIES + PLAN_SERIES:
        words |= _float_words(first, np.full(HORIZON_H, np.nan))
    return words


def _forecast_words(forecast: Forecast, now_s: float) -> Words:
    high, low = divmod(forecast.issued_s % 2**32, 2**16)
    words: Words = {
        Register.FORECAST_AGE_MIN: _minutes(abs(now_s - forecast.issued_s)),
        Register.ISSUE_TIME_HIGH: high,
        Register.ISSUE_TIME_LOW: low,
    }
    for first, power_kw in zip(FORECAST_SERIES, forecast.power_kw.T, strict=True):
        words |= _float_words(first, power_kw)
    return words


def _advice_words(advice: Advice, now: Now, now_s: float) -> Words:
    words: Words = {
        Register.PLAN_AGE_MIN: _minutes(now_s - advice.plan.made_s),
        Register.ASKED_LINEUP: now.lineup,
    }
    if now.next_run_s is not None:
        words[Register.NEXT_RUN_MIN] = _minutes(now.next_run_s - now_s)
    if now.look_again_s is not None:
        words[Register.LOOK_AGAIN_MIN] = _minutes(now.look_again_s - now_s)
    if advice.fuel and advice.fuel.days_left is not None:
        words[Register.FUEL_DAYS] = int(advice.fuel.days_left)
    return words


def _plan_series_words(site: Site, plan: Plan, times_s: IntArray, running: int) -> Words:
    """For the forecast's hours, which are not the plan's while a new plan is being made."""
    hours = (times_s - plan.times_s[0]) // HOUR_S
    is_planned = (hours >= 0) & (hours < HORIZON_H)
    hours = np.where(is_planned, hours, 0)
    lineups = np.where(is_planned, asked_lineups(site, plan, running)[hours], UNKNOWN)
    words = dict(enumerate(lineups.tolist(), Register.ASKED_LINEUPS))
    output_kw = asked_kw(site, plan, running).sum(axis=1)
    series = output_kw, plan.soc_pct[1:], plan.load_kw, plan.unserved_kw
    for first, values in zip(PLAN_SERIES, series, strict=True):
        words |= _float_words(first, np.where(is_planned, values[hours], np.nan))
    return words


def _minutes(seconds: float) -> int:
    return int(np.clip(seconds // 60, 0, UNKNOWN - 1))


def _float_words(first: int, values: ArrayLike) -> Words:
    """Two registers for each value, the high word first."""
    halves = np.ascontiguousarray(values, dtype=">f4").view(">u2")
    return dict(enumerate(halves.tolist(), first))


class _Server:
    def __init__(
        self, listener: socket.socket, read: Callable[[], Mapping[int, int]], progress: Progress
    ) -> None:
        self.done = threading.Event()
        self._listener, self._read, self._progress = listener, read, progress
        self._clients: dict[socket.socket, ModbusTcpResponder] = {}
        """The one that has been silent longest comes first."""
        self._has_begun = False

    def serve(self) -> None:
        if self._has_begun:
            self._read()  # after a failure, rounds in which nobody asks prove nothing
        self._has_begun = True
        while not self.done.is_set():
            readable, _, _ = select.select([*self._clients, self._listener], [], [], 0.5)
            for ready in readable:
                if ready is self._listener:
                    self._accept()
                else:
                    self._answer(ready)
            self._progress.end_round(WORKER)

    def drop_all(self) -> None:
        for client in list(self._clients):
            self._drop(client)

    def _accept(self) -> None:
        client, _ = self._listener.accept()
        client.setblocking(False)  # one that does not read must not hold up the rest
        self._clients[client] = ModbusTcpResponder(lambda _: self._read())
        if len(self._clients) > MOST_CLIENTS:  # a PLC that restarts leaves its old line open
            self._drop(next(iter(self._clients)))

    def _answer(self, client: socket.socket) -> None:
        with suppress(OSError):
            if request := client.recv(512):
                self._clients[client] = self._clients.pop(client)  # now the last to be dropped
                client.sendall(self._clients[client].respond(request))
                return
        self._drop(client)

    def _drop(self, client: socket.socket) -> None:
        self._clients.pop(client, None)
        client.close()


@contextmanager
def serving_plc(
    listener: socket.socket, read: Callable[[], Mapping[int, int]], progress: Progress
) -> Iterator[None]:
    server = _Server(listener, read, progress)
    thread = start_worker(WORKER, server.serve, server.done, progress)
    try:
        yield
    finally:
        server.done.set()
        thread.join(1)
        server.drop_all()
