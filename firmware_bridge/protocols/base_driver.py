"""What a protocol has to provide."""

from abc import ABC, abstractmethod
from typing import ClassVar

from firmware_bridge.device import DeviceConfig, DeviceError, Fault, Values
from firmware_bridge.profiles.catalog import Profile
from firmware_bridge.transports.stream import Stream


class BaseDriver(ABC):
    """Reads one device, and outlives its connections.

    Making one does no I/O, and raises DeviceError for settings that the protocol cannot use.
    """

    discovers: ClassVar[bool] = False
    """Whether the device, rather than its profile, decides which quantities it gives."""
    has_serial_number: ClassVar[bool] = False
    has_usb_port: ClassVar[bool] = False
    """Whether a path may be a hidraw device rather than a serial port."""
    tcp_port: ClassVar[int | None] = None
    """Where the protocol is served, if not on Modbus's port."""

    def __init__(self, device: DeviceConfig, profile: Profile) -> None:
        self.device = device
        self.profile = profile
        self.timeout_s = device.timeout_s or profile.timeout_s
        self.unit = profile.unit if device.unit is None else device.unit
        self.quantities = profile.quantities
        """Those to expect before the device has answered."""

    @abstractmethod
    def read(self, stream: Stream) -> Values:
        """What the device says now, with nothing filled in or remembered; or DeviceError."""

    def unanswered(self, stream: Stream, heard: bool) -> DeviceError:
        """Why no good frame came in time."""
        if heard:
            return DeviceError(
                f"{stream.address} sends nothing valid for profile {self.profile.name!r}; check "
                f"the profile, and that the device uses {stream.settings.baud} baud",
                Fault.BAD_FRAME,
            )
        return DeviceError(
            f"no answer from {stream.address} in {self.timeout_s:g} s; check the device's "
            "power, wiring and unit id",
            Fault.NO_ANSWER,
        )

    def check_identity(self, found: str, stream: Stream) -> None:
        if self.device.serial_number not in (None, found):
            raise DeviceError(
                f"the device at {stream.address} has serial number {found!r}, not "
                f"{self.device.serial_number!r}; check for swapped cables or addresses",
                Fault.WRONG_DEVICE,
            )
