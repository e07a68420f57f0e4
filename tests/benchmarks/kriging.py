"""Kriging's error on Korea's network and against KT3D, and its speed against PyKrige."""

import time

import numpy as np
from pykrige.ok import OrdinaryKriging

from edge.outside.kriging import EARTH_RADIUS_KM, Interpolator, distances_km
from edge.outside.neighbours import station_tables
from edge.outside.stations import read_network
from tests.benchmarks.data_folder import parser_with_data
from tests.support.kt3d import kt3d_difference
from trainer.spatial.variograms import judge_network


def speed(stations):
    """Both estimate the first station's temperature from the others, for every hour."""
    history = stations[0].history
    values = station_tables(stations[1:], history.start_s, history.end_s)["temp_c"]
    places = np.array([(each.latitude, each.longitude) for each in stations])
    started = time.perf_counter()
    apart_km = distances_km(places)
    way = Interpolator("exponential", nugget=0.2, scale=3, reach=200)
    ours = way.estimate(values, apart_km[1:, 1:], apart_km[1:, 0])
    our_s, theirs = time.perf_counter() - started, []
    variogram = {"psill": 3, "range": np.degrees(200 / EARTH_RADIUS_KM), "nugget": 0.2}
    started = time.perf_counter()
    for row in values:
        north, east = places[1:][np.isfinite(row)].T
        peer = OrdinaryKriging(
            east, north, row[np.isfinite(row)], "exponential", variogram,
            coordinates_type="geographic",
        )  # fmt: skip
        theirs.append(peer.execute("points", places[:1, 1], places[:1, 0])[0][0])
    ratio = (time.perf_counter() - started) / our_s
    return f"{ratio:.0f} times as fast as PyKrige; they differ by {np.abs(ours - theirs).max():.0e}"


def report(data):
    stations = read_network(data.part("networks/korea"))
    for name, verdict in judge_network(stations).items():
        rmse = verdict.rmse
        print(
            f"korea {name:14} nearest {rmse['nearest']:.3f}, inverse distance {rmse['idw']:.3f}, "
            f"kriging {rmse['kriging']:.3f} ({100 * (rmse['kriging'] / rmse['idw'] - 1):+.1f} %)"
        )
    print(f"KT3D's grid differs by {kt3d_difference():.0e}")
    print(speed(stations))


if __name__ == "__main__":
    report(parser_with_data(__doc__).parse_args().data)
