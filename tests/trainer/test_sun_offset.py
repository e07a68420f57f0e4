"""The offset from the sun, as training reports it."""

import numpy as np
import pytest

from edge.hourly.history import History
from edge.solar.clear_sky import clear_sky, clear_sky_share
from tests.support.made_up_site import START_S, make_site
from trainer.training.array_fit import warn_of_clock


@pytest.mark.parametrize(
    ("late_h", "words"), [(0, ""), (1, "1.0 h later than"), (-9, "9.0 h earlier than")]
)
def test_training_warns_only_of_a_clock_that_is_off(tmp_path, caplog, late_h, words):
    site, hours = make_site(tmp_path), 24 * 60
    sky = clear_sky(site, START_S + 3600 * np.arange(hours))
    power_kw = np.roll(site.capacity_kw * clear_sky_share(site, sky), late_h)
    warn_of_clock(site, History(START_S, hours, {"power_kw": power_kw}), sky)
    assert words in caplog.text
    assert bool(caplog.text) == bool(words)
