import pytest

from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import Inputs
from edge.hourly.history import History
from edge.plan.advice import advise
from edge.plan.charge import Charge
from edge.plan.planner import PlantState
from edge.status.live_state import DeviceState, LiveState
from edge.web.app import create_app
from tests.support.fast_clock import FastClock
from tests.support.made_up_site import SETTINGS, START_S, made_up_history, make_site, save_history

NOW_S = START_S + 3 * 86400 + 9 * 3600 + 600


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, SETTINGS.replace("testing", "<b>Hill</b>"))


@pytest.fixture
def state(site):
    state = LiveState()
    state.forecast = Forecaster(site, None).issue(Inputs(History()), NOW_S)
    return state


def get(site, state, path, now_s=NOW_S):
    return create_app(site, state, FastClock(now_s, speed=0)).test_client().get(path)


def test_the_forecast_has_48_hours_and_names_its_source(site, state):
    body = get(site, state, "/api/forecast").json
    assert body["issued"] == body["hours"][0]["time"] == "2024-03-05T09:00:00+09:00"
    assert (body["source"], len(body["hours"])) == ("clear_sky", 48)
    assert set(body["hours"][0]) == {"time", "mean_kw", "p10_kw", "p50_kw", "p90_kw"}
    assert "the model that ships with Sunstead" in get(site, state, "/").text


def test_each_day_has_a_band_of_its_own_in_the_api_and_on_the_page(site, state, monkeypatch):
    monkeypatch.setattr("edge.forecast.daily.HOURLY_CORRELATION", 0)
    state.forecast.power_kw[:] = 0
    state.forecast.power_kw[26:30] = 10, 4, 11, 13
    today, tomorrow, last = get(site, state, "/api/forecast").json["days"]
    assert (today["hours"], last["hours"], last["date"]) == (15, 9, "2024-03-07")
    assert tomorrow == {
        "date": "2024-03-06",
        "hours": 24,
        "daylight_share": 1,
        "mean_kwh": 40,
        "p10_kwh": 28,
        "p50_kwh": 42,
        "p90_kwh": 46,
    }
    assert "28.0 if dull, 46.0 if bright" in get(site, state, "/").text
    assert "– if dull, – if bright" in get(site, state, "/", NOW_S + 86400).text


def test_status_gives_readings_and_problems(site, state):
    state.set_device("roof", DeviceState({"power_kw": 24.767}, NOW_S, None))
    state.set_device("mast", DeviceState({"temp_c": None}, None, "no answer"))
    body = get(site, state, "/api/status").json
    assert body["model"] is None
    assert body["devices"] == {"roof": {"power_kw": 24.767}, "mast": {"temp_c": None}}
    assert body["problems"] == ["mast: no answer"]


def test_names_stay_text(site, state):
    state.set_device("<i>roof</i>", DeviceState({"<u>_kw": 1.0}, NOW_S, "<s>odd</s>"))
    page = get(site, state, "/").text + get(site, state, "/system").text
    assert "&lt;b&gt;Hill" in page
    assert not any(tag in page for tag in ("<b>Hill", "<i>", "<u>", "<s>"))


def test_daily_energy_is_summed_by_local_day_and_gaps_are_marked(site, state):
    history = made_up_history(site, 3)
    history.columns["power_kw"][:] = 1
    history.columns["power_kw"][24 + 12] = float("nan")
    save_history(site, history)
    assert get(site, state, "/history.csv?from=2024-03-03").text.count("\n") == 49
    page = get(site, state, "/history").text
    assert "2 Mar: 24.0 kWh<" in page
    assert "3 Mar: 23.0 kWh, hours missing" in page


def test_the_page_outlives_bad_history_and_an_old_or_absent_forecast(site, state):
    site.history_path.write_text("nonsense\n1\n")
    page = get(site, state, "/", NOW_S + 400 * 86400).text
    assert "The forecast is old" in page
    assert "has no header" in get(site, state, "/history").text
    assert "none has been issued" in get(site, LiveState(), "/").text
    assert get(site, LiveState(), "/api/forecast").status_code == 503
    assert "error" in get(site, state, "/api/nothing").json


def test_feeds_carry_the_forecasts_energy(site, state):
    total_wh = 1000 * state.forecast.power_kw[:, 0].sum()
    slots = get(site, state, "/api/feeds/evcc").json
    assert (slots[0]["start"], slots[0]["end"]) == ("2024-03-05T00:00:00Z", "2024-03-05T00:15:00Z")
    assert sum(slot["value"] for slot in slots) / 4 == pytest.approx(total_wh)
    watts = get(site, state, "/api/feeds/emhass").json
    assert (len(watts), watts["2024-03-06T02:00:00+09:00"]) == (48, 0)
    assistant = get(site, state, "/api/feeds/home-assistant").json
    assert sum(assistant["wh_hours"].values()) == pytest.approx(total_wh)
    assert assistant["tomorrow_kwh"] == pytest.approx(state.forecast.power_kw[15:39, 0].sum())


BATTERY = "[battery]\ncapacity_kwh = 60\npower_kw = 50\n"
GENERATOR = '[[generator]]\nname = "<s>{0}"\nrated_kw = {0}\n'


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        ("", "The load cannot be met"),
        (BATTERY, "This site has no generator"),
        (GENERATOR.format(30), "the sun cannot carry the load"),
        (BATTERY + GENERATOR.format(15) + GENERATOR.format(30), "Run &lt;s&gt;"),
    ],
)
def test_any_kind_of_plant_gets_its_advice_in_both_languages(tmp_path, state, plant, words):
    site = make_site(tmp_path, SETTINGS + plant + "[load]\ndaily_kw = 20\n")
    state.advice = advise(
        site, History(), state.forecast, PlantState(NOW_S, Charge(50), (0,) * len(site.generators))
    )
    assert words in get(site, state, "/").text
    assert "발전기" in get(site, state, "/?lang=ko").text
    assert "NaN" not in get(site, state, "/api/plan").text
