"""Boots Debian from a prepared card, and takes it through a controller's life: `make boot-test`."""

import argparse
import os
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path

from tests.boot import card_steps, setup_steps, stick_steps, upgrade_steps
from tests.boot.bench import on_the_bench
from tests.boot.image import SUITES

STEPS = (
    card_steps.first_boot_with_a_power_cut,
    card_steps.imagers_settings_stay,
    card_steps.name_on_a_cable_with_and_without_dhcp,
    card_steps.hotspot,
    setup_steps.set_up_through_the_page,
    setup_steps.serial_device_and_forecast,
    stick_steps.stick_pulled_during_a_sync,
    stick_steps.stick_plugged_again_at_once,
    stick_steps.locked_stick,
    setup_steps.clock_chip_gets_the_phones_time,
    stick_steps.the_manuals_commands,
    upgrade_steps.upgrade,
    upgrade_steps.failed_upgrade,
    card_steps.secrets_and_roots_files_are_closed,
    upgrade_steps.power_cut_in_an_upgrade,
    upgrade_steps.reboot_with_no_clock_chip,
)
NEEDED_BY_THE_REST = (card_steps.first_boot_with_a_power_cut, setup_steps.set_up_through_the_page)


def passes(step, bench):
    began_s = time.monotonic()
    try:
        step(bench)
        verdict = "passed"
    except Exception:
        traceback.print_exc()
        verdict = "FAILED"
        with suppress(AssertionError, OSError):
            journal = bench.machine.sh("journalctl --boot --namespace='*' --lines=400 --no-pager")
            (bench.folder / f"{step.__name__}.log").write_text(journal)
    took_s = time.monotonic() - began_s
    print(f"Debian {bench.release}: {step.__name__} {verdict} in {took_s:.0f} s", flush=True)
    return verdict == "passed"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path, help="where images and logs are kept")
    parser.add_argument("--debian", type=int, choices=SUITES, action="append")
    parser.add_argument("--site", action="store_true", help="put a site on the card: no set-up")
    options = parser.parse_args()
    cache = options.cache.resolve()
    cache.mkdir(parents=True, exist_ok=True)
    os.environ["XDG_CONFIG_HOME"] = str(cache / "workstation")  # never the real signing key
    failures = 0
    for release in options.debian or SUITES:
        with on_the_bench(release, cache, options.site) as bench:
            for step in STEPS:
                if not passes(step, bench):
                    failures += 1
                    if step in NEEDED_BY_THE_REST:
                        print(f"Debian {release}: the later steps were not run")
                        break
    sys.exit(f"{failures} steps failed; the logs are in {cache}/run-*" if failures else 0)


if __name__ == "__main__":
    main()
