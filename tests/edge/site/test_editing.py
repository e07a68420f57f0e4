import pytest

from edge.errors import UserError
from edge.site.editing import edited
from edge.site.saving import save_settings, undo_settings
from edge.text.toml_text import parse_toml
from tests.support.made_up_site import SETTINGS, make_site

GENERATORS = """
[[generator]]
name = "old"
rated_kw = 10
# The big one:
[[generator]]
name = "big"
RATED_KW = 40  # from its plate
"""


@pytest.mark.parametrize(
    "text",
    [
        SETTINGS + GENERATORS,
        SETTINGS + GENERATORS.replace('"big"', "“big”").rstrip(),
        GENERATORS.replace("# The", SETTINGS + "# The"),
    ],
)
def test_an_edit_keeps_comments_even_those_under_a_removed_table(text):
    wanted = parse_toml(text)
    big, new = {"name": "big", "rated_kw": 45}, {"name": 'a "b"\n[c]', "rated_kw": 5}
    result = edited(text, wanted | {"generator": [None, big, new], "tank": {"reserve_l": 9}})
    assert parse_toml(result) == wanted | {"generator": [big, new], "tank": {"reserve_l": 9}}
    assert "# The big one:" in result and "RATED_KW = 45  # from its plate" in result


@pytest.mark.parametrize("tank", ["tank = { reserve_l = 1 }", "tank.reserve_l = 1"])
@pytest.mark.parametrize("wanted", [None, {"reserve_l": 2, "delivery_days": 3}])
def test_tables_without_a_heading_can_be_changed_and_removed(tank, wanted):
    text = f"{tank}\n{SETTINGS}"
    assert parse_toml(edited(text, parse_toml(text) | {"tank": wanted})).get("tank") == wanted


def test_saving_refuses_a_bad_text_keeps_a_private_file_private_and_can_be_undone(tmp_path):
    make_site(tmp_path)
    path = tmp_path / "site.toml"
    path.chmod(0o600)
    with pytest.raises(UserError, match="capacity_kw"):
        save_settings(tmp_path, SETTINGS.replace("100", "-1"))
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == SETTINGS
    for _ in range(2):
        assert save_settings(tmp_path, SETTINGS.replace("100", "7")).capacity_kw == 7
    assert {each.stat().st_mode & 0o777 for each in tmp_path.iterdir()} == {0o600}
    assert undo_settings(tmp_path).capacity_kw == 100 and path.read_text() == SETTINGS


def test_comments_inside_a_list_outlast_a_change_of_its_numbers():
    text = SETTINGS + "[load]\ndaily_kw = [\n" + f"  {'1, ' * 12} # half a day\n" * 2 + "]\n"
    wanted = parse_toml(text) | {"load": {"daily_kw": [2.5] + [1] * 23}}
    assert edited(text, wanted) == text.replace("[\n  1,", "[\n  2.5,")
