"""What the demo's Accuracy page shows through the year. Arguments are the dates to start it on."""

import sys
import tempfile
from datetime import datetime
from pathlib import Path

from edge.accuracy.review import review
from tests.support.made_up_site import make_site
from trainer.demo.pv_array import PvArray
from trainer.demo.site import SETTINGS, prepare, village_log
from trainer.training.jobs import quietly

DATES = [f"2027-{month:02}-19" for month in range(2, 13, 2)]


def reviewed(day):
    with tempfile.TemporaryDirectory() as folder, quietly():
        site = make_site(Path(folder), SETTINGS)
        now_s = int(datetime.fromisoformat(day).replace(tzinfo=site.zone).timestamp())
        prepare(site, village_log(site, PvArray(site), now_s)[0], now_s)
        return review(site, now_s)


def main(dates):
    for day in dates:
        found = reviewed(day)
        hours, days = found.scores["all"]["model"], found.days
        print(
            f"{day}  band {hours['coverage']:.0f} % of {hours['hours']} free hours "
            f"({hours['throttled_hours']} throttled), skill {hours['skill']:+.1f}; "
            f"range {days.covered_days} of {days.judged_days} days, off by {days.error_pct:.0f} %, "
            f"against the season {days.against_season}",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or DATES)
