import os
import subprocess
import sys
from importlib.resources import files

import pytest

SHOW_OFFSET = (
    "from edge.site.settings import Site;"
    "print(Site(None, 'a', 0, 0, 0, 'Asia/Seoul', 1).standard_offset_s)"
)


@pytest.mark.parametrize(("edition", "offset_s"), [("2001a", 32400), ("", 32400), ("2999a", 0)])
def test_the_newer_zone_rules_win(tmp_path, edition, offset_s):
    """By this system's rules, Seoul keeps UTC."""
    (tmp_path / "Asia").mkdir()
    (tmp_path / "Asia/Seoul").write_bytes((files("tzdata") / "zoneinfo/UTC").read_bytes())
    (tmp_path / "tzdata.zi").write_text(f"# version {edition}\n")
    environment = os.environ | {"PYTHONTZPATH": str(tmp_path)}
    shown = subprocess.check_output([sys.executable, "-c", SHOW_OFFSET], env=environment)
    assert int(shown) == offset_s
