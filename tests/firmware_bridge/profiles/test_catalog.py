import pytest

from edge.hourly.history import QUANTITIES
from firmware_bridge.device import DeviceError
from firmware_bridge.plugins import find_module
from firmware_bridge.profiles.catalog import load_profile, parse_profile, profile_names
from firmware_bridge.quantities import GLOSSARY


@pytest.mark.parametrize("name", profile_names())
def test_profile_has_all_its_parts(name):
    profile = load_profile(name)
    protocol = find_module("protocols", profile.protocol, "Driver")
    assert protocol, f"add firmware_bridge/protocols/{profile.protocol}.py, with a Driver"
    kinds = "Simulator", "register_source"
    assert any(find_module("simulators", profile.protocol, kind) for kind in kinds), (
        f"add firmware_bridge/simulators/{profile.protocol}.py, with a Simulator"
    )
    for transport in profile.transports:
        assert find_module("transports", transport, "Transport"), f"{transport} is no transport"
    assert set(profile.quantities) <= set(GLOSSARY), "add it in firmware_bridge/quantities.py"


def test_glossary_covers_the_history():
    assert set(QUANTITIES) <= set(GLOSSARY)


@pytest.mark.parametrize(
    ("text", "words"),
    [("format = 2", "update Sunstead"), ("format = 1", "lacks 'protocol'"), ("=", "line 1")],
)
def test_bad_profile_is_explained(text, words):
    with pytest.raises(DeviceError, match=words):
        parse_profile("mine", text)
