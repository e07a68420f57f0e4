from pathlib import Path

import pytest

from edge.errors import UserError
from edge.site.settings_file import parse_site

HEAD = """
[site]
name = "Isle"
latitude = 34.48
longitude = 126.05
altitude_m = 20
timezone = "Asia/Seoul"
capacity_kw = 300
[[generator]]
name = "diesel"
rated_kw = 80
"""
MANUAL = 'start = "manual"\n'


def generator(lines):
    return parse_site(HEAD + lines, Path()).generators[0]


def test_a_generator_starts_by_itself_unless_told():
    assert not generator("").is_manual
    assert generator(MANUAL).is_manual
    assert generator(MANUAL).attended_hours == set(range(24))
    assert generator(MANUAL + 'attended_hours = "06:00-22:00"').attended_hours == set(range(6, 22))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('start = "hand"', 'write "auto" or "manual"'),
        ("start = true", 'write "auto" or "manual"'),
        ('attended_hours = "6-22"', 'add start = "manual"'),
        (MANUAL + 'attended_hours = "6-6"', "whole hours"),
        (MANUAL + 'attended_hours = "8-10"\nquiet_hours = "6-12"', "no run of 1 h"),
        (MANUAL + 'attended_hours = "8-10"\nquiet_hours = "22-6"\nmin_run_h = 3', "no run of 3 h"),
    ],
)
def test_a_generator_that_nobody_could_run_is_refused(lines, cause):
    with pytest.raises(UserError, match=cause):
        generator(lines)
