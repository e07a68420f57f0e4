import json

from firmware_bridge.simulators.serve import simulate
from tests.edge.cli.test_probe import INVERTER, write_site
from tests.support.devices import refusing_address


def test_a_recording_is_replayed_with_no_device_and_no_site(tmp_path, cli):
    recording = tmp_path / "island.jsonl"
    with simulate("sunspec", INVERTER.copy) as inverter, refusing_address() as dead:
        write_site(tmp_path, inverter=("sunspec", inverter), mast=("line", dead))
        live = cli("probe", tmp_path, "--json", "--record", recording)
        status, _, err = cli("probe", tmp_path, "--record", recording)
        assert status == 1 and "exists already" in err
    (tmp_path / "site.toml").unlink()
    assert json.loads(live[1]) == {"inverter": INVERTER, "mast": {}}
    assert cli("probe", "--replay", recording, "--json") == live


def test_a_file_that_is_no_recording(tmp_path, cli):
    status, out, err = cli("probe", "--replay", write_site(tmp_path) / "site.toml")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert "is no recording" in err
