"""The card and the stick that every activity starts from."""

import platform
import shutil
import sys
import sysconfig
from unittest.mock import patch

from edge.clock import DAY_S
from edge.hourly.history import History
from edge.site.settings import Site
from edge.site.settings_file import load_site
from edge.store.recovery.backups import BACKUPS_KEPT, back_up
from edge.store.writer import open_store
from edge.usb.signatures.private_keys import signing_key
from edge.usb.signatures.public_keys import trust
from edge.usb.sync import sync
from edge.usb.workstation.pack import pack
from edge.web.pin import set_pin
from tests.power_cuts.bench import MIGRATED, NEW_KIT_KEY, PIN, Bench
from tests.power_cuts.mounts import CARD, STICK, format_images, mounted, run
from tests.support.kits import add_wheel, later_kit
from tests.support.made_up_site import SETTINGS, SPLIT_S, made_up_history, make_site, save_history
from tests.support.models import with_manifest

HISTORY_DAYS = 40
INVERTER = """
[[device]]
name = "inverter"
profile = "sunspec"
address = "tcp://127.0.0.1:{port}"
"""
# A release holds Sunstead's own code. The libraries stay outside, to keep the card small.
FINDS_LIBRARIES = f"import sys\nsys.path.append({sysconfig.get_path('purelib')!r})\n"
MIGRATES = f"if sys.argv[1:2] == ['run']: open(sys.argv[2] + '/{MIGRATED}', 'w').close()\n"
FAILS = "if sys.argv[1:2] == ['run']: sys.exit('a bad release')\n"


def prepare(bench: Bench) -> None:
    office = make_site(bench.office, SETTINGS + INVERTER.format(port=bench.inverter_port))
    trust(office, signing_key(create=True).public_key().public_bytes_raw())
    _train_models(bench)
    _build_kits(bench)
    images = bench.prepared_images
    format_images(images)
    with mounted(images / CARD, bench.card), mounted(images / STICK, bench.stick):
        run("sh", bench.kit("old") / "install.sh", "--root", bench.card)
        shutil.copytree(office.folder, bench.site_folder, dirs_exist_ok=True)
        site = load_site(bench.site_folder)
        set_pin(site, PIN)
        site.model_path.parent.mkdir()
        shutil.copyfile(bench.model("old"), site.model_path)
        _give_a_past(bench, site)
        pack(office, bench.model("new"), bench.stick)


def past_hours(bench: Bench) -> History:
    site = load_site(bench.office)
    first_s = site.hour_start_s(bench.start_s) - HISTORY_DAYS * DAY_S
    return made_up_history(site, HISTORY_DAYS, first_s)


def _give_a_past(bench: Bench, site: Site) -> None:
    """A full set of backups, an earlier visit of the stick, and a day that neither has yet."""
    history = past_hours(bench)
    with open_store(site) as store:
        for days_ago in range(BACKUPS_KEPT, 0, -1):
            store.merge_hours(history.window(history.start_s, history.end_s - days_ago * DAY_S))
            back_up(site)
        assert not sync(site, bench.stick, bench.start_s - DAY_S).problems
        store.merge_hours(history)


def _train_models(bench: Bench) -> None:
    # Imported here, so that the daemons are not forked with the trainer's libraries.
    from trainer.training.pipeline import train_model

    site = make_site(bench.folder / "training")
    save_history(site, made_up_history(site))
    train_model(site, site.model_path, until_s=SPLIT_S)
    for seed, age in enumerate(("old", "new")):
        bench.model(age).write_bytes(with_manifest(site, seed=seed))


def _build_kits(bench: Bench) -> None:
    from trainer.kit import build

    python = "{}.{}".format(*sys.version_info)
    with patch.object(build, "download", lambda own_wheel, *_: [own_wheel]):
        build.build_kit(bench.kit("old"), platform.machine(), [python], None, lambda _: None)
    add_wheel(bench.kit("old"), "libraries", {"edge/__init__.py": FINDS_LIBRARIES})
    changed = {"edge/__init__.py": FINDS_LIBRARIES + MIGRATES}
    later_kit(bench.kit("old"), bench.kit("new"), changed, keys=[NEW_KIT_KEY])
    broken = {"edge/__init__.py": FINDS_LIBRARIES + MIGRATES + FAILS}
    later_kit(bench.kit("old"), bench.kit("bad"), broken)
