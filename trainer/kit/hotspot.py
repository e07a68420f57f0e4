"""The controller's own Wi-Fi, as files for NetworkManager."""

import re
import secrets
import uuid
from dataclasses import dataclass
from importlib.resources import files

from edge.errors import UserError
from edge.web.setup_code import ALPHABET

ADDRESS = "10.42.0.1"
PASSWORD_LENGTH = 14  # 68 bits: a recorded handshake can be guessed at without limit


@dataclass(frozen=True)
class Hotspot:
    country: str
    ssid: str
    password: str

    def system_files(self, host_name: str) -> dict[str, str]:
        # The lowest priority leaves the radio to a network that was given in Imager.
        # pmf=1 turns protected management frames off, which not every Pi's radio can serve.
        connection = f"""[connection]
id=sunstead-hotspot
uuid={uuid.uuid4()}
type=wifi
autoconnect-priority=-999
autoconnect-retries=0

[wifi]
mode=ap
band=bg
ssid={self.ssid}

[wifi-security]
key-mgmt=wpa-psk
proto=rsn;
pairwise=ccmp;
group=ccmp;
pmf=1
psk={self.password}

[ipv4]
method=shared
address1={ADDRESS}/24

[ipv6]
method=disabled
"""
        # Some phones ask for a .local name by plain DNS.
        names = f"address=/{host_name}.local/{ADDRESS}\n"
        return {
            "etc/NetworkManager/system-connections/sunstead-hotspot.nmconnection": connection,
            "etc/NetworkManager/dnsmasq-shared.d/sunstead.conf": names,
        }


def new_hotspot(country: str) -> Hotspot:
    table = (files("tzdata") / "zoneinfo" / "iso3166.tab").read_text("utf-8")
    if country.upper() not in re.findall(r"(?m)^([A-Z]{2})\t", table):
        raise UserError(f"{country[:20]!r} is no country's code; give two letters, like KR or GB")
    return Hotspot(country.upper(), f"Sunstead-{_random(4)}", _random(PASSWORD_LENGTH).lower())


def _random(length: int) -> str:
    return "".join(secrets.choice(ALPHABET) for _ in range(length))
