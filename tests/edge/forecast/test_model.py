import json
from dataclasses import replace

import onnx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import UserError
from edge.forecast.container import unpack
from edge.forecast.manifest import Manifest
from edge.forecast.model import load_model, open_model
from tests.support.models import stored_manifest, with_manifest


def test_a_model_is_one_valid_onnx_file_with_its_manifest(trained):
    model = onnx.load(trained.model_path)
    onnx.checker.check_model(model, full_check=True)
    manifest = json.loads(
        {each.key: each.value for each in model.metadata_props}["sunstead.manifest"]
    )
    assert (manifest["format"], manifest["site"]["name"]) == (2, "testing")
    assert manifest["sensors"] == ["ghi_wm2", "temp_c", "humidity_pct"]


@given(where=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7), near_end=st.booleans())
def test_any_flipped_bit_or_cut_is_noticed(trained, where, bit, near_end):
    content = bytearray(trained.model_path.read_bytes())
    position = len(content) - 1 - int(where * (120 if near_end else len(content)))
    cut = bytes(content[:position])
    content[position] ^= 1 << bit
    for damaged in (bytes(content), cut):
        with pytest.raises(UserError, match="is damaged"):
            open_model(damaged, trained, "m")


def test_a_manifest_is_written_as_it_was_read(trained):
    text = unpack(trained.model_path.read_bytes())[1]
    assert Manifest.from_json(text).to_json() == text


@pytest.mark.parametrize(
    ("learned", "cause"),
    [
        ([], "learned has the wrong type"),
        ({"level": {"peak": 1.0, "low": 0.7}}, "learned.level.high is missing"),
        ({"level": {"peak": "1", "low": 0.7, "high": 1.3}}, "level.peak has the wrong type"),
        ({"sunlight": {"ghi_wm2": [1, None]}}, "sunlight.ghi_wm2 is not a table of numbers"),
        ({"sunlight": {"ghi_wm2": [1, [2]]}}, "sunlight.ghi_wm2 is not a table of numbers"),
        ({"sunlight": {"ghi_wm2": [1, 2]}}, "sunlight.ghi_wm2 has the wrong shape"),
        ({"sky": {"terms": [2]}}, "learned.sky.mean has the wrong shape"),
        ({"kriging": {"temp_c": {"model": "cubic"}}}, "names no known variogram"),
    ],
)
def test_a_sealed_manifest_with_a_wrong_entry_is_refused_by_its_name(trained, learned, cause):
    with pytest.raises(UserError, match=f"is damaged .*{cause}"):
        open_model(with_manifest(trained, learned=learned), trained, "m")


def test_a_manifest_with_no_real_position_is_refused(trained):
    text = unpack(trained.model_path.read_bytes())[1]
    with pytest.raises(ValueError, match="not finite"):
        Manifest.from_json(text.replace(f'"latitude":{trained.latitude}', '"latitude":NaN'))


def test_a_newer_format_is_refused(trained):
    with pytest.raises(UserError, match="needs a newer Sunstead"):
        open_model(with_manifest(trained, format=99), trained, "m")


def test_a_failed_self_test_is_refused(trained):
    test = stored_manifest(trained)["self_test"]
    test["output"][0][12] += 0.01
    with pytest.raises(UserError, match="self-test"):
        open_model(with_manifest(trained, self_test=test), trained, "m")


def test_a_model_of_another_place_is_refused(trained):
    with pytest.raises(UserError, match="was trained for 'testing'"):
        load_model(trained.model_path, replace(trained, latitude=37.5))


@pytest.mark.parametrize("content", [None, b"", b"not a model"])
def test_the_command_gives_one_line(cli, trained, tmp_path, content):
    if content is not None:
        (tmp_path / "m").write_bytes(content)
    status, out, err = cli("forecast", trained.folder, "--model", tmp_path / "m")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert str(tmp_path / "m") in err
