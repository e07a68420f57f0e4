import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from firmware_bridge.buses import check_device, open_buses
from firmware_bridge.device import DeviceConfig, DeviceError, Fault
from firmware_bridge.simulators.links import serve_tcp, serve_terminal
from firmware_bridge.simulators.serve import simulate
from tests.support.devices import Scripted, reader, refusing_address


def fault_of(read):
    with pytest.raises(DeviceError) as caught:
        read()
    return caught.value.kind


def test_devices_at_one_endpoint_share_a_bus():
    addresses = ["tcp://Inverter.invalid", "/absent/port", "tcp://inverter.invalid:502/"]
    devices = [DeviceConfig(str(n), "sunspec", address, n) for n, address in enumerate(addresses)]
    assert [bus.devices for bus in open_buses(devices)] == [(devices[0], devices[2]), (devices[1],)]


@pytest.mark.parametrize(
    "change",
    [
        {"profile": "../sunspec"},
        {"address": "192.0.2.1:502"},
        {"address": "tcp://"},
        {"address": "tcp://a..b"},
        {"address": "tcp://host:99999"},
        {"address": "stream://host"},
        {"address": "serial://host"},
        {"unit": 256},
        {"baud": 0},
        {"parity": "even"},
        {"timeout_s": 0},
    ],
)
def test_bad_settings_are_refused(change):
    good = {"name": "a", "profile": "sunspec", "address": "tcp://host"}
    check_device(DeviceConfig(**good))
    assert fault_of(lambda: check_device(DeviceConfig(**good | change))) is Fault.BAD_SETTING


def test_a_refused_address_gets_only_examples_that_would_serve():
    with pytest.raises(DeviceError, match=r"write it like tcp://[\d.:]+$"):
        check_device(DeviceConfig("a", "victron-gx-tank", "/dev/ttyUSB0"))


def test_nothing_listens():
    with refusing_address() as address, reader("sunspec", address) as read:
        assert fault_of(read) is Fault.NO_SUCH_PORT


def test_restarted_inverter_is_read_at_the_first_try():
    with simulate("sunspec", lambda: {"power_kw": 1}) as address:
        device = DeviceConfig("inverter", "sunspec", address)
        (bus,) = open_buses([device])
        assert bus.read(device)["power_kw"] == 1
    with simulate("sunspec", lambda: {"power_kw": 2}, int(address.rpartition(":")[2])):
        assert bus.read(device)["power_kw"] == 2
    bus.close()


def test_adapter_may_be_absent_plugged_in_and_pulled_out(tmp_path):
    link = tmp_path / "usb-sensor"
    with reader("line", str(link)) as read:
        for temp_c in (1, 2):
            assert fault_of(read) is Fault.NO_SUCH_PORT
            with simulate("line", {"temp_c": temp_c}.copy) as address:
                link.symlink_to(address)
                assert read() == {"temp_c": temp_c}
                link.unlink()


def test_second_reader_of_a_serial_port_is_refused():
    with (
        simulate("line", lambda: {"temp_c": 1}) as address,
        reader("line", address) as first,
        reader("line", address) as second,
    ):
        first()
        assert fault_of(second) is Fault.BUSY
        assert first() == {"temp_c": 1}


@pytest.mark.parametrize("profile", ["sunspec", "line"])
def test_closing_cuts_a_read_short(profile):
    asked = threading.Event()
    silent = Scripted(lambda _: asked.set() or b"")
    server = serve_terminal(silent) if profile == "line" else serve_tcp(lambda: silent)
    with server as address, ThreadPoolExecutor() as pool:
        device = DeviceConfig("a", profile, address, timeout_s=60)
        (bus,) = open_buses([device])
        pending = pool.submit(bus.read, device)
        assert asked.wait(30)
        bus.close()
        assert pending.exception(30).kind is Fault.CLOSED
        assert fault_of(lambda: bus.read(device)) is Fault.CLOSED


def test_implausible_value_costs_only_itself():
    values = {"temp_c": -127, "ghi_wm2": 300}
    with simulate("line", lambda: values) as address, reader("line", address) as read:
        reading = read()
    assert reading == {"temp_c": None, "ghi_wm2": 300}
    assert reading.implausible == {"temp_c": -127}
    assert reading.problem().kind is Fault.IMPLAUSIBLE
