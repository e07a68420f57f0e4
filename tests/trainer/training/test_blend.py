"""A site's model counts for as much as it proves against the shipped one."""

import json

import numpy as np
import pytest

from edge.forecast.container import unpack
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import Inputs, load_archive
from edge.forecast.model import installed_model, open_model
from tests.support.made_up_site import SPLIT_S, made_up_history
from tests.support.models import without_blend
from trainer.commands.train import gain_sentence
from trainer.training.blend_fit import Trial, proven_weight
from trainer.training.dataset import build_dataset

WEEKS = np.ones(100)


@pytest.mark.parametrize(
    ("agreement", "weight"),
    [(0.8 * WEEKS, 0.795), (0 * WEEKS, 0.008), (-WEEKS, 0), (3 * WEEKS, 1), (WEEKS[:2], 0.512)],
)
def test_the_weight_follows_the_proof(agreement, weight):
    assert proven_weight(agreement, WEEKS[: len(agreement)], 0.5) == pytest.approx(weight, abs=1e-3)


def test_a_model_that_proves_worse_gets_no_weight(trained):
    data = build_dataset(trained, load_archive(trained))
    shipped = Trial.of(data, data.actual).shipped
    worse = Trial(data, shipped, shipped + 0.3 * np.nan_to_num(shipped - data.actual))
    assert worse.gain_pct(1) == pytest.approx(-30)
    assert not worse.blend().weights.any()


def test_train_says_what_it_gained(cli, trained, tmp_path):
    status, out, _ = cli("train", trained.folder, "--out", tmp_path / "m.onnx")
    gain_pct = json.loads(unpack((tmp_path / "m.onnx").read_bytes())[1])["scores"]["gain_pct"]
    # In this plant's weather humidity shows cloud six hours ahead, which no real station's does.
    assert (status, gain_pct > 0) == (0, True)
    assert f"{gain_pct:.1f} % smaller than with no training" in out
    assert "no smaller" in gain_sentence(0.01)
    assert "2.0 % larger" in gain_sentence(-2)


def test_a_season_that_training_never_saw_is_left_to_the_shipped_model(trained):
    inputs, autumn_s = Inputs(made_up_history(trained, 260)), SPLIT_S + 180 * 86400
    own, shipped = (
        Forecaster(trained, model).issue_many(inputs, np.array([SPLIT_S, autumn_s]))[..., 0]
        for model in (installed_model(trained), None)
    )
    assert np.abs(own[0] - shipped[0]).max() > 0.1
    np.testing.assert_allclose(own[1], shipped[1], atol=0.002)


def test_a_model_of_format_1_forecasts_by_itself(trained):
    model, inputs = installed_model(trained), load_archive(trained)
    old = open_model(without_blend(trained, format=1, scores={}), trained, "old")
    alone, blended = (Forecaster(trained, m).issue(inputs, SPLIT_S).power_kw for m in (old, model))
    assert old.info.gain_pct is None
    assert not np.allclose(alone, blended)
    assert alone[:, 0].sum() == pytest.approx(blended[:, 0].sum(), rel=0.3)
