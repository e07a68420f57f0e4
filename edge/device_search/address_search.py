"""Searches one serial port, or the one network address that was typed. It only reads."""

import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from edge.device_search.matching import (
    MODBUS,
    Match,
    modbus_trials,
    read_once,
    try_profile,
    unit_of,
)
from edge.device_search.ports import Ports, canonical_address
from edge.site.settings import Site
from firmware_bridge.device import DeviceConfig, DeviceError, Fault
from firmware_bridge.profiles.catalog import profile_of
from firmware_bridge.scan import BAUDS, UNITS, Find, scan
from firmware_bridge.transports import tcp
from firmware_bridge.transports.stream import LinkSettings

MOST_MATCHES = 5
# So that a port which the daemon reads is away for only a few seconds at a time.
UNITS_A_TURN = 3
CONNECT_TIMEOUT_S = 3.0
READ_EVERY_S = 3.0
WATCHED_FOR_S = 20.0


@dataclass(frozen=True)
class Answer:
    """A device that answered, with the profiles that fit it, the likeliest first."""

    device: DeviceConfig
    matches: tuple[Match, ...]


class AddressSearch:
    """Looks at one address on its own thread. `wanted` holds what is known of the device."""

    def __init__(self, site: Site, ports: Ports, wanted: DeviceConfig) -> None:
        self.wanted, self.address = wanted, wanted.address
        self.answers: tuple[Answer, ...] = ()
        self.error: DeviceError | None = None
        self.trying = ""
        self.is_done = False
        self._site, self._ports = site, ports
        self._cancelled, self._watched_s = threading.Event(), time.monotonic()
        self.known = [
            device
            for device in site.devices
            if canonical_address(device.address) == canonical_address(self.address)
        ]
        """The site's devices that are at this address already."""
        threading.Thread(target=self._run, name="search", daemon=True).start()

    def cancel(self) -> None:
        self._cancelled.set()

    def keep_live(self) -> None:
        """The readings are renewed only while somebody looks at them."""
        self._watched_s = time.monotonic()

    def _run(self) -> None:
        try:
            for answer in self._search():
                self.answers += (answer,)
        except DeviceError as error:
            self.error = error
        finally:
            self.is_done = True
        while self.answers and not self._cancelled.wait(READ_EVERY_S):
            if time.monotonic() < self._watched_s + WATCHED_FOR_S:
                self.answers = tuple(map(self._read_again, self.answers))

    def _search(self) -> Iterator[Answer]:
        wanted = self.wanted
        if wanted.profile:
            yield self._as_profile(wanted)
        elif "://" in wanted.address:
            with self._ports.borrowed(wanted.address):
                settings = LinkSettings(BAUDS[0], "N", CONNECT_TIMEOUT_S)
                tcp.Transport(wanted.address, settings, self._cancelled).close()
            if (answer := self._as_modbus(wanted)).matches:
                yield answer
        else:
            for find in self._beside_known() if self.known else self._on_free_port():
                device = replace(wanted, unit=find.unit, baud=find.baud, parity=find.parity)
                if find.protocol == "modbus":
                    yield self._as_modbus(device)
                else:
                    yield self._as_profile(replace(device, profile=find.protocol))

    def _on_free_port(self) -> list[Find]:
        for baud in (self.wanted.baud,) if self.wanted.baud else BAUDS:
            if finds := self._scan(baud, self._units()):
                return finds
        return []

    def _beside_known(self) -> Iterator[Find]:
        """Other units on a bus that is in use, at the speed that it has."""
        profile = profile_of(self.known[0])
        if profile.protocol not in (*MODBUS, "rems"):
            return
        taken = {unit_of(device) for device in self.known}
        units = [unit for unit in self._units() if unit not in taken]
        for first in range(0, len(units), UNITS_A_TURN):
            some = units[first : first + UNITS_A_TURN]
            finds = self._scan(self.known[0].baud or profile.baud, some)
            yield from (find for find in finds if find.unit in some)

    def _units(self) -> Sequence[int]:
        return UNITS if self.wanted.unit is None else (self.wanted.unit,)

    def _scan(self, baud: int, units: Sequence[int]) -> list[Find]:
        with self._ports.borrowed(self.address):
            return scan(self.address, (baud,), units, lambda _: self._step(f"{baud} baud"))

    def _step(self, trying: str) -> None:
        if self._cancelled.is_set():
            raise DeviceError("the search was stopped", Fault.CLOSED)
        self.trying = trying

    def _as_profile(self, device: DeviceConfig) -> Answer:
        self._step(device.profile)
        return Answer(device, (read_once(self._ports, device, self._site.capacity_kw),))

    def _as_modbus(self, device: DeviceConfig) -> Answer:
        matches = []
        for trial in modbus_trials(device):
            self._step(trial.profile)
            if match := try_profile(self._ports, trial, self._site.capacity_kw):
                matches.append(match)
                if trial.profile == "sunspec":
                    break
        matches.sort(key=_likelihood, reverse=True)
        return Answer(device, tuple(matches[:MOST_MATCHES]))

    def _read_again(self, answer: Answer) -> Answer:
        if not answer.matches:
            return answer
        best, *others = answer.matches
        try:
            best = read_once(self._ports, best.device, self._site.capacity_kw)
        except DeviceError as error:
            best = Match(best.device, dict.fromkeys(best.values), str(error))
        return replace(answer, matches=(best, *others))


def _likelihood(match: Match) -> tuple[object, ...]:
    return match.device.profile.startswith("sunspec"), *match.evidence
