"""What a download of modelled weather adds, at stations that the shipped model never saw.

No real download is at hand for them. Another year of the same station stands in: as measured,
which is an upper bound, and with the errors of a reanalysis. The plants are simulated.
"""

from dataclasses import replace

import numpy as np

from edge.clock import HOUR_S
from edge.forecast.forecaster import Forecaster
from edge.forecast.inputs import Inputs
from edge.forecast.model import open_model
from edge.forecast.shipped.networks import shipped_model
from edge.hourly.forecast import HORIZON_H
from edge.hourly.history import History
from edge.modelled.downloads import Download, Origin
from edge.modelled.irradiance import modelled_power
from edge.modelled.year import YEAR_S
from edge.plan import dispatch_rules
from edge.plan.replay import gaps_filled
from edge.site.settings import Battery, Generator
from edge.solar.clear_sky import clear_sky
from tests.benchmarks.data_folder import parser_with_data
from tests.support.simulated_plant import simulate
from trainer.pretraining.simulated_logs import simulate_plants
from trainer.pretraining.stations import read_stations
from trainer.pretraining.validation import split_stations
from trainer.training.climate_fit import climate_only_model

# Standard deviations, as shares of the irradiance.
YEAR_BIAS, MONTH_BIAS, DAY_NOISE = 0.05, 0.05, 0.15
SMOOTHED_H = 5
# Hours after the plant's start. The steps are prime, so that each hour of the day gets its turn.
ISSUES_H = {
    "days 1-3": np.arange(0, 72, 7),
    "days 4-30": np.arange(72, 720, 31),
    "days 31-90": np.arange(720, 2160, 67),
}
LEAST_SCORED_DAYS, FUEL_DRAWS = 270, 5
ORIGIN = Origin("stand-in")


def year_pairs(station):
    """The year that stands in for a download, and another that is scored."""
    weather = station.weather
    cut_s = weather.start_s + YEAR_S
    first, second = weather.clipped(until_s=cut_s), weather.clipped(cut_s, cut_s + YEAR_S)
    if second.hours < 24 * LEAST_SCORED_DAYS:
        return []
    return [(first, second), (second, first)] if second.hours == first.hours else [(first, second)]


def without_gaps(weather):
    columns = {name: gaps_filled(weather.column(name).copy()) for name in ("ghi_wm2", "temp_c")}
    return replace(weather, columns=columns)


def like_a_reanalysis(site, weather, rng):
    clear_wm2, day = clear_sky(site, weather.times_s).ghi_wm2, np.arange(weather.hours) // 24
    seen, possible = (
        np.convolve(each, np.ones(SMOOTHED_H), "same")
        for each in (weather.column("ghi_wm2"), clear_wm2)
    )
    error = rng.normal(0, YEAR_BIAS) + rng.normal(0, MONTH_BIAS, 13)[day // 30]
    error += rng.normal(0, DAY_NOISE, 366)[day]
    ghi_wm2 = clear_wm2 * seen / np.maximum(possible, 1) * (1 + error)
    return replace(weather, columns={**weather.columns, "ghi_wm2": ghi_wm2})


def regional_weather(site, weather):
    """All that is known with no download: every day has the region's mean clearness."""
    climate = shipped_model().atlas.climate(site.latitude, site.longitude)
    ghi_wm2 = clear_sky(site, weather.times_s).ghi_wm2 * climate.clear_sky_index(weather.times_s)
    return History(weather.start_s, weather.hours, {"ghi_wm2": ghi_wm2})


def squared_errors(plant, model):
    """The mean in each period, in shares of the plant's clear-sky peak."""
    issues_h = np.concatenate(list(ISSUES_H.values()))
    issues_s = plant.log.start_s + HOUR_S * issues_h
    mean_kw = Forecaster(plant.site, model).issue_many(Inputs(plant.log), issues_s)[..., 0]
    rows = issues_h[:, None] + np.arange(HORIZON_H)
    is_day = clear_sky(plant.site, plant.log.times_s).ghi_wm2[rows] > 50
    miss = np.where(is_day, mean_kw - plant.available[rows], np.nan) / plant.clear.max()
    return [np.nanmean(miss[np.isin(issues_h, each)] ** 2) for each in ISSUES_H.values()]


def forecast_errors(station, pairs, plants, rng):
    """By kind of climate and period. The kinds are none, a reanalysis and a measured year."""
    site, errors = station.site, []
    for given, scored in pairs:
        given = without_gaps(given)
        exact = trained(site, given)
        for _ in range(plants // len(pairs)):
            (plant,) = simulate_plants([replace(station, weather=scored)], [rng.integers(2**32)])
            models = None, trained(site, like_a_reanalysis(site, given, rng)), exact
            errors.append([squared_errors(plant, model) for model in models])
    return np.nanmean(errors, axis=0)


def trained(site, weather):
    return open_model(climate_only_model(site, Download(ORIGIN, weather)), site, "stand-in")


def energy_and_fuel(site, weather, load_kw):
    """Under load following, with a day and a half of storage."""
    solar_kw = modelled_power(site, Download(ORIGIN, weather)).column("power_kw")
    battery = Battery(36 * load_kw, 8 * load_kw, 20, 90)
    site = replace(site, battery=battery, generators=(Generator("diesel", 2 * load_kw),))
    plant = simulate(site, load_kw - solar_kw, dispatch_rules.load_following)
    return np.array([solar_kw.sum(), plant.totals()["fuel_l"]])


def yearly_errors_pct(station, pairs, rng):
    """By kind of estimate, the mean absolute errors of energy and of fuel."""
    site, errors = replace(station.site, capacity_kw=100), []
    for given, scored in pairs:
        if scored.hours * HOUR_S < YEAR_S:
            continue
        given, scored = without_gaps(given), without_gaps(scored)
        # The sun of a year equals its load.
        load_kw = modelled_power(site, Download(ORIGIN, scored)).column("power_kw").mean()
        actual = energy_and_fuel(site, scored, load_kw)
        kinds = (
            [regional_weather(site, given)],
            [like_a_reanalysis(site, given, rng) for _ in range(FUEL_DRAWS)],
            [given],
        )
        estimates = [[energy_and_fuel(site, each, load_kw) for each in kind] for kind in kinds]
        errors.append([np.abs(np.array(each) / actual - 1).mean(axis=0) for each in estimates])
    return 100 * np.mean(errors, axis=0) if errors else None


def print_gains(name, squared):
    rmse = np.sqrt(squared)
    gains = (" ".join(f"{gain:6.1f}" for gain in 100 * (1 - each / rmse[0])) for each in rmse[1:])
    print(f"{name:36}", " | ".join(gains), flush=True)


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--plants", type=int, default=24, help="At each station.")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    print(f"Cut in RMSE, %, in {', '.join(ISSUES_H)}: like a reanalysis | a measured year")
    squared, yearly = [], {}
    for station in split_stations(read_stations(options.data.part("stations")))[1]:
        if pairs := year_pairs(station):
            squared.append(forecast_errors(station, pairs, options.plants, rng))
            print_gains(station.site.name, squared[-1])
            if (errors_pct := yearly_errors_pct(station, pairs, rng)) is not None:
                yearly[station.site.name] = errors_pct
    print_gains("all", np.mean(squared, axis=0))
    print(
        "The shipped model's RMSE, % of peak:", (100 * np.mean(squared, axis=0)[0] ** 0.5).round(1)
    )
    print("Error of a year's energy and fuel, %: the region | like a reanalysis | a measured year")
    for name, errors_pct in (yearly | {"all": np.mean(list(yearly.values()), axis=0)}).items():
        print(f"{name:36}", " | ".join(f"{energy:6.1f} {fuel:6.1f}" for energy, fuel in errors_pct))


if __name__ == "__main__":
    main()
