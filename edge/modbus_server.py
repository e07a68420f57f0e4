"""A read-only Modbus TCP server with the forecast and the plan; docs/api.md gives its map."""

import select
import socket
import struct
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from edge.clock import HOUR_S
from edge.hourly.forecast import HORIZON_H
from edge.plan.now import Action, asked_kw, asked_lineups, decide_now
from edge.site.settings import Site
from edge.status.alarms import alarms
from edge.status.live_state import LiveState
from edge.status.progress import Progress
from edge.status.supervisor import start_worker
from firmware_bridge.modbus_responders import ModbusTcpResponder

WORKER = "modbus"
MAP_VERSION = 1
UNKNOWN = 0xFFFF
MOST_CLIENTS = 32
# Register 9 holds a place in this, so the order never changes.
ACTIONS = (
    Action.NO_PLAN,
    Action.STAY_OFF,
    Action.STANDBY,
    Action.START,
    Action.KEEP_RUNNING,
    Action.STOP,
)


def registers(site: Site, state: LiveState, now_s: float) -> Mapping[int, int]:
    forecast, advice, running = state.forecast, state.advice, state.running
    words = dict.fromkeys(range(1000), 0)
    words |= dict.fromkeys((1, 4, 6, 7, 8, 10, *range(900, 900 + HORIZON_H)), UNKNOWN)
    words[0], words[5] = MAP_VERSION, len(alarms(site, state, now_s))
    series: list[ArrayLike] = [np.full(HORIZON_H, np.nan)] * 8

    def minutes(seconds: float) -> int:
        return int(np.clip(seconds // 60, 0, UNKNOWN - 1))

    if forecast:
        words[1] = minutes(abs(now_s - forecast.issued_s))
        words[2], words[3] = divmod(forecast.issued_s % 2**32, 2**16)
        series[:4] = forecast.power_kw.T
    now = decide_now(site, advice, now_s, running)
    if forecast and advice and now.action != Action.NO_PLAN:
        plan = advice.plan
        words[4], words[6] = minutes(now_s - plan.made_s), now.lineup
        for register, time_s in ((7, now.next_run_s), (10, now.look_again_s)):
            words[register] = UNKNOWN if time_s is None else minutes(time_s - now_s)
        if advice.fuel and advice.fuel.days_left is not None:
            words[8] = int(advice.fuel.days_left)
        # Each series starts at the forecast's first hour, even while a new plan is being made.
        rows = (forecast.times_s - plan.times_s[0]) // HOUR_S
        is_planned, rows = (rows >= 0) & (rows < HORIZON_H), rows % HORIZON_H
        output_kw = asked_kw(site, plan, running).sum(axis=1)
        planned = output_kw, plan.soc_pct[1:], plan.load_kw, plan.unserved_kw
        series[4:] = [np.where(is_planned, each[rows], np.nan) for each in planned]
        lineups = np.where(is_planned, asked_lineups(site, plan, running)[rows], UNKNOWN)
        words |= dict(enumerate(lineups.tolist(), 900))
    words[9], words[11] = ACTIONS.index(now.action), running
    for place, values in enumerate(series, start=1):
        pairs = struct.unpack(f">{2 * HORIZON_H}H", np.asarray(values, dtype=">f4").tobytes())
        words |= dict(enumerate(pairs, 100 * place))
    return words


@contextmanager
def serving_plc(
    listener: socket.socket, read: Callable[[], Mapping[int, int]], progress: Progress
) -> Iterator[None]:
    clients: dict[socket.socket, ModbusTcpResponder] = {}
    done, has_begun = threading.Event(), threading.Event()

    def drop(client: socket.socket) -> None:
        clients.pop(client, None)
        client.close()

    def serve() -> None:
        if has_begun.is_set():
            read()  # after a failure, rounds in which nobody asks prove nothing
        has_begun.set()
        while not done.is_set():
            for ready in select.select([*clients, listener], [], [], 0.5)[0]:
                if ready is listener:
                    client = listener.accept()[0]
                    client.setblocking(False)  # one that does not read must not hold up the rest
                    clients[client] = ModbusTcpResponder(lambda _: read())
                    if len(clients) > MOST_CLIENTS:  # a PLC that restarts leaves its old line open
                        drop(next(iter(clients)))
                    continue
                try:
                    if data := ready.recv(512):
                        clients[ready] = clients.pop(ready)  # now the last to be dropped
                        ready.sendall(clients[ready].respond(data))
                        continue
                except OSError:
                    pass
                drop(ready)
            progress.end_round(WORKER)

    thread = start_worker(WORKER, serve, done, progress)
    try:
        yield
    finally:
        done.set()
        thread.join(1)
        for client in list(clients):
            drop(client)
