"""The file of a recording: one JSON object to a line."""

import codecs
import json
from dataclasses import MISSING, dataclass, field, fields
from enum import StrEnum
from pathlib import Path
from typing import Any, get_origin

from firmware_bridge.buses import check_device
from firmware_bridge.device import DeviceConfig, DeviceError, Fault

FORMAT, VERSION = "sunstead-recording", 1
LARGEST_FILE_BYTES = 20_000_000
LARGEST_NUMBER = 1e12
_TEXT_BYTES = frozenset(b"\t\r\n" + bytes(range(32, 127)))


class RecordingError(Exception):
    """A recording cannot be written, read or replayed. The message names the cause."""


class Kind(StrEnum):
    ASK = "ask"  # a reading begins
    OPEN = "open"
    SENT = "sent"
    GOT = "got"
    STALE = "stale"  # bytes that came before the request, and were dropped
    SILENCE = "silence"  # a wait ran out
    FAULT = "fault"  # the link itself failed
    RESULT = "result"  # what Sunstead made of it then; a replay does not use it


@dataclass(frozen=True)
class Event:
    at_s: float
    device: str
    kind: Kind
    data: bytes = b""
    fault: Fault | None = None
    message: str = ""
    values: dict[str, float | None] | None = None


@dataclass(frozen=True)
class Recording:
    capacity_kw: float | None
    devices: list[DeviceConfig] = field(default_factory=list)
    readings: list[list[Event]] = field(default_factory=list)
    """The events of each reading, from its ASK on."""


def head_line(started: str, capacity_kw: float | None) -> str:
    header = {"format": FORMAT, "version": VERSION, "started": started, "capacity_kw": capacity_kw}
    return json.dumps(header) + "\n"


def device_line(device: DeviceConfig) -> str:
    settings = {
        setting.name: value
        for setting in fields(device)
        if (value := getattr(device, setting.name)) != setting.default
    }
    return json.dumps({"settings": settings}) + "\n"


def event_line(event: Event) -> str:
    line: dict[str, object] = {"at_s": event.at_s, "device": event.device, "event": event.kind}
    if event.data:
        # A few bytes of checksum do not make a text unreadable.
        is_text = sum(byte in _TEXT_BYTES for byte in event.data) >= 0.7 * len(event.data)
        line |= {"text": event.data.decode("latin-1")} if is_text else {"hex": event.data.hex(" ")}
    if event.fault:
        line |= {"fault": event.fault, "message": event.message}
    if event.values is not None:
        line["values"] = event.values
    return json.dumps(line) + "\n"


def read_recording(path: Path) -> Recording:
    recording: Recording | None = None
    for number, line in enumerate(_read_text(path).replace("\r\n", "\n").split("\n"), 1):
        if not line.strip():
            continue
        try:
            if recording is None:
                recording = _start(line, path)
            else:
                _add(recording, json.loads(line))
        except KeyError as error:
            raise RecordingError(f"{path}, line {number} lacks {error}") from error
        except json.JSONDecodeError as error:
            raise RecordingError(f"{path}, line {number} is cut short or is not JSON") from error
        except (ValueError, TypeError, AttributeError, RecursionError, DeviceError) as error:
            raise RecordingError(f"{path}, line {number}: {error}") from error
    if recording is None or not recording.readings:
        raise RecordingError(f"{path} holds no reading; make it with 'sunstead probe --record'")
    return recording


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise RecordingError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > LARGEST_FILE_BYTES:
        raise RecordingError(f"{path} is over {LARGEST_FILE_BYTES // 10**6} MB; it is no recording")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def _start(line: str, path: Path) -> Recording:
    try:
        header = json.loads(line)
    except ValueError:
        header = None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise RecordingError(f"{path} is no recording; make one with 'sunstead probe --record'")
    if header["version"] != VERSION:
        raise ValueError(f"version {header['version']!r} is not {VERSION}; update Sunstead")
    capacity_kw = header.get("capacity_kw")
    return Recording(None if capacity_kw is None else _number(capacity_kw, "capacity_kw"))


def _add(recording: Recording, line: object) -> None:
    if not isinstance(line, dict):
        raise ValueError("it must be a JSON object")
    if "settings" in line:
        recording.devices.append(_device(line["settings"]))
        return
    event = _event(line)
    if event.kind is Kind.ASK:
        if all(device.name != event.device for device in recording.devices):
            raise ValueError(f"no earlier line gives the settings of {event.device!r}")
        recording.readings.append([])
    elif not recording.readings or recording.readings[-1][0].device != event.device:
        raise ValueError(f"no reading of {event.device!r} has begun")
    recording.readings[-1].append(event)


def _device(settings: dict[str, Any]) -> DeviceConfig:
    checked = {}
    for setting in fields(DeviceConfig):
        if setting.name not in settings and setting.default is not MISSING:
            continue
        value = settings[setting.name]
        kind: Any = setting.type
        if get_origin(kind) is tuple and isinstance(value, list):
            value = tuple(map(str, value))
        elif kind == float | None and value is not None:
            value = _number(value, setting.name)
        elif get_origin(kind) is tuple or not isinstance(value, kind):
            raise ValueError(f"{setting.name} cannot be {value!r}")
        checked[setting.name] = value
    device = DeviceConfig(**checked)
    check_device(device)
    return device


def _event(line: dict[str, Any]) -> Event:
    kind = Kind(line["event"])
    return Event(
        _number(line["at_s"], "at_s"),
        line["device"],
        kind,
        bytes.fromhex(line["hex"]) if "hex" in line else line.get("text", "").encode("latin-1"),
        Fault(line["fault"]) if kind is Kind.FAULT or "fault" in line else None,
        str(line.get("message", "")),
        line.get("values"),
    )


def _number(value: object, name: str) -> float:
    if not isinstance(value, int | float) or not abs(value) < LARGEST_NUMBER:
        raise ValueError(f"{name} cannot be {value!r}")
    return value
