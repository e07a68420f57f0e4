"""Reads a register map in few requests."""

from dataclasses import replace

from firmware_bridge.device import DeviceConfig, DeviceError, Fault, Values
from firmware_bridge.profiles.catalog import Profile
from firmware_bridge.protocols.base_driver import BaseDriver
from firmware_bridge.protocols.modbus import ModbusUnit
from firmware_bridge.protocols.recheck import Recheck
from firmware_bridge.protocols.registers.register_map import Point, RegisterMap, parse_register_map
from firmware_bridge.transports.stream import Stream

Request = dict[str, Point]


class Driver(BaseDriver):
    def __init__(self, device: DeviceConfig, profile: Profile) -> None:
        super().__init__(device, profile)
        self._register_map = parse_register_map(profile)
        self.quantities = self._register_map.quantities
        # Those that must be answered go first, and so show whether the device is there at all.
        self._requests = sorted(plan_requests(self._register_map), key=_is_optional)
        self._ever_answered: set[str] = set()
        self._rechecks: dict[tuple[str, ...], Recheck] = {}

    def read(self, stream: Stream) -> Values:
        try:
            return self._register_map.report(self._points(stream))
        except DeviceError:
            self._rechecks.clear()  # their silence may have been the start of this failure
            raise

    def _points(self, stream: Stream) -> Values:
        unit = ModbusUnit(stream, self.unit, self.timeout_s)
        decoded: Values = {}
        waiting, asked, refusals = list(self._requests), [], []
        while waiting:
            request = waiting.pop(0)
            try:
                if decoded and _is_optional(request) and self._ever_answered.isdisjoint(request):
                    decoded |= self._ask_doubtful(stream, unit, request)
                else:
                    decoded |= _read(unit, request)
            except DeviceError as error:
                if error.kind is not Fault.REFUSED:
                    raise
                # Some devices refuse a read that spans registers which they lack.
                singles = [{name: _loosened(point)} for name, point in request.items()]
                if singles != [request]:
                    waiting[:0] = singles
                    continue
                if not _is_optional(request):
                    raise
                refusals.append(error)
            asked.append(request)
        if refusals and not decoded:
            raise refusals[0]
        self._requests = sorted(asked, key=_is_optional)
        self._ever_answered.update(decoded)
        return decoded

    def _ask_doubtful(self, stream: Stream, unit: ModbusUnit, request: Request) -> Values:
        """For registers that the device has never given: some firmware refuses by silence."""
        recheck = self._rechecks.setdefault(tuple(request), Recheck())
        while recheck.is_due(stream.now_s()):
            try:
                return _read(unit, request)
            except DeviceError as error:
                if error.kind is not Fault.NO_ANSWER:
                    raise
                recheck.missed(stream.now_s())
        return {}


def plan_requests(register_map: RegisterMap) -> list[Request]:
    """Neighbours share a request. A point is never parted from its scale register."""
    requests: list[Request] = []
    for name, point in sorted(
        register_map.points.items(), key=lambda item: (item[1].function, item[1].addresses)
    ):
        if requests and not any(member.apart for member in (point, *requests[-1].values())):
            function, first, last = _extent(requests[-1])
            near = (
                function == point.function
                and point.addresses[0] - last - 1 <= register_map.widest_gap
            )
            if near and point.addresses[-1] - first < register_map.most_per_read:
                requests[-1][name] = point
                continue
        requests.append({name: point})
    return requests


def _is_optional(request: Request) -> bool:
    return all(point.optional for point in request.values())


def _loosened(point: Point) -> Point:
    """Read register by register, unless a scale that can change has to come with the value."""
    return replace(point, apart=True) if point.exponent is None else point


def _extent(request: Request) -> tuple[int, int, int]:
    addresses = [address for point in request.values() for address in point.addresses]
    return next(iter(request.values())).function, min(addresses), max(addresses)


def _read(unit: ModbusUnit, request: Request) -> Values:
    function, first, last = _extent(request)
    point = next(iter(request.values()))
    registers: dict[int, int] = {}
    for run in _runs(point.addresses) if point.apart else [range(first, last + 1)]:
        registers |= zip(run, unit.read(run.start, len(run), function), strict=True)
    return {name: point.decode(registers) for name, point in request.items()}


def _runs(addresses: list[int]) -> list[range]:
    starts = [address for address in addresses if address - 1 not in addresses]
    lasts = [address for address in addresses if address + 1 not in addresses]
    return [range(start, last + 1) for start, last in zip(starts, lasts, strict=True)]
