"""Fuel, starts and dark hours in closed-loop replays of real sun and load."""

import time
from dataclasses import replace
from datetime import datetime

from joblib import Parallel, delayed

from edge.forecast.inputs import load_archive
from edge.forecast.model import open_model
from edge.plan.replay import Replay
from edge.site.settings_file import load_site
from tests.benchmarks.data_folder import parser_with_data
from trainer.training.jobs import quietly
from trainer.training.pipeline import learn

BY_HAND = {"start": "manual"}
BY_DAY = BY_HAND | {"attended_hours": frozenset(range(6, 22))}
# The site, its first day, whether it has a model, and what is changed of its generators.
CASES = {
    "automatic": ("devon", "2019-07-01", True, {}),
    "ouessant": ("ouessant", "2016-02-01", False, {}),
    "manual": ("devon", "2019-07-01", True, BY_HAND),
    "attended": ("devon", "2019-07-01", True, BY_DAY),
}


def replayed(case, data, with_perfect):
    name, first_day, is_trained, changes = CASES[case]
    site = load_site(data.site(name))
    site = replace(site, generators=tuple(replace(g, **changes) for g in site.generators))
    first_s = int(datetime.fromisoformat(first_day).replace(tzinfo=site.zone).timestamp())
    inputs = load_archive(site)
    with quietly():
        model = open_model(learn(site, inputs.until(first_s)), site, "new") if is_trained else None
    replay, results = Replay(site, model, inputs, first_s), {}
    for policy in replay.policies():
        if policy != "perfect" or case == "ouessant" or with_perfect:
            started_s = time.process_time()
            results[policy] = replay.totals(replay.run(policy))
            results[policy]["cpu_s"] = round(time.process_time() - started_s)
    usual_l = results.get("automatic", results["load_following"])["fuel_l"]
    for policy, each in results.items():
        saved_pct = 100 * (1 - each["fuel_l"] / usual_l)
        print(f"{case:10}{policy:15} saved {saved_pct:6.2f} %", each, flush=True)


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--jobs", type=int, default=1, help="cases to run at once")
    parser.add_argument("--perfect", action="store_true", help="perfect foresight at Devon too")
    options = parser.parse_args()
    cases = options.cases or CASES
    Parallel(options.jobs)(delayed(replayed)(each, options.data, options.perfect) for each in cases)


if __name__ == "__main__":
    main()
