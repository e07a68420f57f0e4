"""Serves a simulated device for a profile."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from firmware_bridge.device import DeviceError, Fault, Values
from firmware_bridge.modbus_responders import ModbusRtuResponder, ModbusTcpResponder
from firmware_bridge.plugins import find_module
from firmware_bridge.profiles.catalog import Profile, load_profile
from firmware_bridge.simulators.links import Responder, has_terminals, serve_tcp, serve_terminal


def simulate(
    profile: str | Profile,
    values: Callable[[], Values],
    port: int = 0,
    transport: str | None = None,
    unit: int | None = None,
) -> AbstractContextManager[str]:
    """Serve `values`, by default over the profile's usual transport; yields the address.

    `values` is called on the simulator's thread, at least once for each reading. Port 0 is any
    free one. Without `unit`, Modbus TCP answers as every unit and the rest as the profile's own.
    """
    loaded = load_profile(profile) if isinstance(profile, str) else profile
    possible = [name for name in loaded.transports if name != "serial" or has_terminals()]
    transport = transport or (possible or loaded.transports)[0]
    modbus = find_module("simulators", loaded.protocol, "register_source")
    other = find_module("simulators", loaded.protocol, "Simulator")
    if transport not in loaded.transports or not (modbus or other):
        raise DeviceError(
            f"profile {loaded.name!r} cannot be simulated over {transport}", Fault.BAD_SETTING
        )
    if transport not in possible:
        raise DeviceError(
            "this system has no pseudo-terminals to simulate a serial port; use TCP, or Linux",
            Fault.BAD_SETTING,
        )
    own_unit = loaded.unit if unit is None else unit

    def new_responder() -> Responder:
        if modbus and transport == "tcp":
            return ModbusTcpResponder(modbus.register_source(loaded, values), unit)
        if modbus:
            return ModbusRtuResponder(modbus.register_source(loaded, values), own_unit)
        assert other
        responder: Responder = other.Simulator(loaded, values, own_unit)
        return responder

    first = new_responder()  # here, so that a bad profile fails in the caller's thread
    if transport == "serial":
        return serve_terminal(first)
    return serve_tcp(new_responder, port, transport.replace("_", "-"))
