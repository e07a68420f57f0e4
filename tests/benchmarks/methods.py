"""Skill, training time and size of each method on Yeongam."""

import json
import tempfile
from pathlib import Path

from tests.benchmarks.data_folder import parser_with_data
from tests.benchmarks.measure import independent_scores, timed

SPLIT = "2019-07-01"


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("methods", nargs="*", metavar="METHOD", default=["ensemble", "island"])
    options = parser.parse_args()
    site, methods, first_s = options.data.site("yeongam"), options.methods, None
    with tempfile.TemporaryDirectory() as folder:
        model, table = Path(folder, "model.onnx"), Path(folder, "forecasts.csv")
        for method in methods:
            train_s, _ = timed("train", site, "--until", SPLIT, "--method", method, "--out", model)
            test_s, printed = timed(
                "backtest", site, "--model", model, "--from", SPLIT, "--out", table, "--json"
            )
            first_s = first_s or train_s
            own, outside = json.loads(printed), independent_scores(options.data, site, table)
            gap = max(abs(own[b]["model"]["skill"] - outside[b]["skill"]) for b in outside)
            print(
                f"{method}: training {train_s:.0f} s ({train_s / first_s:.1f} x {methods[0]}), "
                f"backtest {test_s:.1f} s, {model.stat().st_size / 1e6:.2f} MB, "
                f"own skill differs by {gap:.1e} points"
            )
            for band, scores in outside.items():
                print(f"  {band:6}", *(f"{key} {value:.2f}" for key, value in scores.items()))


if __name__ == "__main__":
    main()
