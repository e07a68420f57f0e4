"""SunSpec: a Modbus register map that describes itself."""

from firmware_bridge.protocols.sunspec.sunspec_driver import Driver

__all__ = ["Driver"]
