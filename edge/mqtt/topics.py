"""Where things are published."""

from urllib.parse import quote

from edge.files import checksum
from edge.site.settings import Mqtt

ONLINE, OFFLINE = "online", "offline"


def level(name: str) -> str:
    """A user's name as one level of a topic, with percent escapes for what means something."""
    return "".join(
        letter if letter.isprintable() and letter not in "/+#$%" else quote(letter, safe="")
        for letter in name
    )


class Topics:
    def __init__(self, site_name: str, settings: Mqtt) -> None:
        self.prefix = settings.topic_prefix or f"sunstead/{level(site_name)}"
        self.node_id = f"sunstead{checksum(self.prefix.encode())}"
        """Also the client id, of which every broker takes 23 letters and digits."""
        self.availability = self.of("availability")
        self.birth = f"{settings.discovery_prefix}/status"
        """Home Assistant says "online" here when it has started."""
        self._discovery_prefix = settings.discovery_prefix

    def of(self, subject: str) -> str:
        return f"{self.prefix}/{subject}"

    def device(self, name: str) -> str:
        return self.of(f"devices/{level(name)}")

    def config(self, component: str, object_id: str) -> str:
        return f"{self._discovery_prefix}/{component}/{self.node_id}/{object_id}/config"
