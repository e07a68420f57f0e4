"""Modbus devices whose register map is written out in their profile."""

from firmware_bridge.protocols.registers.map_driver import Driver

__all__ = ["Driver"]
