import threading

import pytest

from edge.device_search.address_search import AddressSearch
from edge.device_search.ports import Ports
from firmware_bridge.device import DeviceConfig
from firmware_bridge.simulators.serve import simulate
from tests.support.devices import refusing_address
from tests.support.made_up_site import SETTINGS, make_site
from tests.support.waiting import eventually

VALUES = {"power_kw": 2.5, "energy_kwh": 1234.0, "soc_pct": 80.0, "load_kw": 1.2}


def searched(site, ports, address, **known):
    search = AddressSearch(site, ports, DeviceConfig("", "", address, **known))
    eventually(lambda: search.is_done)
    search.cancel()
    return search


@pytest.mark.parametrize(
    ("profile", "transport"), [("sunspec", "tcp"), ("sma", "tcp"), ("vedirect", "serial")]
)
def test_the_likely_profile_comes_with_its_readings(tmp_path, profile, transport):
    with simulate(profile, lambda: VALUES, transport=transport) as address:
        (answer,) = searched(make_site(tmp_path), Ports(), address).answers
    assert answer.matches[0].device.profile == profile
    assert answer.matches[0].values["power_kw"] == 2.5


def test_a_sunspec_device_with_no_power_is_a_weather_station(tmp_path):
    with simulate("sunspec-weather", lambda: {"temp_c": 18.5}) as address:
        (answer,) = searched(make_site(tmp_path), Ports(), address).answers
    assert [match.device.profile for match in answer.matches] == ["sunspec-weather"]


def test_a_closed_port_is_told_at_once(tmp_path):
    with refusing_address() as address:
        search = searched(make_site(tmp_path), Ports(), address)
    assert not search.answers and "refused the connection" in str(search.error)


def test_a_port_that_is_being_read_can_be_searched_and_no_reading_fails(tmp_path):
    ports, done, readings = Ports(), threading.Event(), []
    with simulate("sunspec", lambda: VALUES, transport="serial", unit=1) as address:
        device = f'[[device]]\nname = "a"\nprofile = "sunspec"\naddress = "{address}"\n'
        site = make_site(tmp_path, SETTINGS + device)
        (bus,) = ports.open_buses(site.devices, site.capacity_kw)

        def read():
            while not done.wait(0.01):
                readings.append(bus.read(site.devices[0])["power_kw"])

        reader = threading.Thread(target=read)
        reader.start()
        try:
            eventually(lambda: readings)
            # To this search unit 1 is a stranger, on a port whose unit 2 is known.
            other = make_site(tmp_path, f"{SETTINGS}{device}unit = 2\n")
            (answer,) = searched(other, ports, address, unit=1).answers
            count = len(readings)
            eventually(lambda: len(readings) > count or not reader.is_alive())
            assert reader.is_alive()
        finally:
            done.set()
            reader.join()
            bus.close()
    assert (answer.matches[0].device.profile, answer.device.unit) == ("sunspec", 1)
    assert set(readings) == {2.5}
