import tomllib

import pytest

from edge.errors import UserError
from edge.site.settings import Mqtt
from edge.site.settings_file import parse_site
from edge.site.shareable import shareable_settings
from tests.support.made_up_site import SETTINGS, make_site
from trainer.kit.build import _copy_site

LOGINS = [
    '[mqtt]\naddress = "broker.lan"\nuser = "me"\npassword = "hunter@2"',
    '[MQTT]\nAddress = "mqtt://me:hunter%402@broker.lan:1883/"',
    '[mqtt]\naddress = "me:hunter@2@broker.lan"  # hunter@2',
]


def test_it_is_off_unless_named(tmp_path):
    assert parse_site(SETTINGS, tmp_path).mqtt is None
    named = parse_site(SETTINGS + '[mqtt]\naddress = "tcp://[::1]:1884"', tmp_path)
    assert named.mqtt == Mqtt("::1", 1884)


@pytest.mark.parametrize("table", LOGINS)
def test_a_login_is_read_and_never_shared(tmp_path, table):
    site = make_site(tmp_path / "site", SETTINGS + table)
    assert site.mqtt == Mqtt("broker.lan", 1883, "me", "hunter@2")
    _copy_site(site, tmp_path / "kit")
    for text in (shareable_settings(site), (tmp_path / "kit/site.toml").read_text()):
        assert "hunter" not in text + repr(site)
        assert parse_site(text, tmp_path).mqtt == Mqtt("broker.lan", 1883)


def test_a_login_that_was_commented_out_stays_out_of_a_kit(tmp_path):
    comments = "".join(f"# {line}\n" for line in "\n".join(LOGINS[:2]).splitlines())
    _copy_site(make_site(tmp_path / "site", SETTINGS + comments), tmp_path / "kit")
    text = (tmp_path / "kit/site.toml").read_text()
    assert "hunter" not in text
    assert "# [mqtt]" in text


def test_a_password_misplaced_since_the_start_is_not_shared(tmp_path):
    site = make_site(tmp_path)
    (tmp_path / "site.toml").write_text(SETTINGS + 'password = "hunter"\n[mqt]\npw = "hunter"')
    assert tomllib.loads(shareable_settings(site)) == tomllib.loads(SETTINGS)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('address = "mqtts://me:7351@broker"', "TLS"),
        ('address = "me:7351@broker:70000"', "not a broker's"),
        ('address = "a..b"', "not a broker's"),
        ('address = "b"\nuser = "me"\npassword = 7351', "text in quotes"),
        ('address = "b"\npassword = "7351"', "no user"),
        ('address = "me:7351@b"\npassword = "7351"', "twice"),
        ('address = "b"\npasword = "7351"', "did you mean 'password'"),
        ('address = "b"\ntopic_prefix = "mqtt://me:7351@b/#"', "a topic"),
    ],
)
def test_a_mistake_is_named_without_the_password(tmp_path, lines, cause):
    with pytest.raises(UserError, match=cause) as caught:
        parse_site(f"{SETTINGS}[mqtt]\n{lines}", tmp_path)
    assert "7351" not in str(caught.value)
