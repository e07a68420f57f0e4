"""One connection to the broker. All that is queued for it ends with it."""

import selectors
import socket
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, cast

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from edge.errors import UserError
from edge.mqtt.topics import OFFLINE, Topics
from edge.site.settings import Mqtt

# Real seconds, whatever the clock.
ANSWER_WITHIN_S = 15.0
KEEPALIVE_S = 60
LOOK_EVERY_S = 1.0


class BrokerError(UserError):
    def __init__(self, settings: Mqtt, what: str) -> None:
        super().__init__(f"the broker at {settings.host}, port {settings.port}, {what}")


class Session:
    """Drives paho from the caller's thread: its own loop would open a second, local connection."""

    def __init__(
        self,
        settings: Mqtt,
        topics: Topics,
        protocol: MQTTProtocolVersion,
        stop: threading.Event,
        on_message: Callable[[MQTTMessage], None],
    ) -> None:
        self.may_want_older_protocol = False
        self._verdict: ReasonCode | None = None
        self._settings, self._topics, self._stop = settings, topics, stop
        self._unanswered: dict[int, str] = {}
        self._refused: list[str] = []
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            topics.node_id,
            protocol=protocol,
            reconnect_on_failure=False,
        )
        client.username_pw_set(settings.user, settings.password)
        client.will_set(topics.availability, OFFLINE, qos=1, retain=True)
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.on_message = lambda _client, _data, message: on_message(message)

    def open(self) -> None:
        try:
            self._client.connect(self._settings.host, self._settings.port, KEEPALIVE_S)
        except OSError as error:
            raise BrokerError(
                self._settings,
                f"cannot be reached ({error.strerror or error}); check that it runs, "
                "and the address in [mqtt]",
            ) from error
        self._await(lambda: self._verdict is not None)

    def subscribe(self, *topics: str) -> None:
        self._client.subscribe([(topic, 0) for topic in topics])

    def publish(self, payloads: Mapping[str, str]) -> list[str]:
        """Waits for every answer, so nothing piles up. Gives the topics that were refused."""
        self._refused = []
        for topic, payload in payloads.items():
            self._unanswered[self._client.publish(topic, payload, qos=1, retain=True).mid] = topic
        self._await(lambda: not self._unanswered)
        return self._refused

    def serve(self, timeout_s: float, until: Callable[[], bool]) -> bool:
        """Read and write until that holds or the daemon stops. False if the time ran out."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            self._check()
            if until() or self._stop.is_set():
                return True
            if (left_s := deadline_s - time.monotonic()) <= 0:
                return False
            self._exchange(min(left_s, LOOK_EVERY_S))

    def close(self) -> None:
        """Without a farewell, so that the broker publishes the will."""
        if link := self._client.socket():
            link.close()
        # These refer back to this object, and would keep its queue until a collection.
        self._client.on_connect = self._client.on_publish = self._client.on_message = None

    def _await(self, answered: Callable[[], bool]) -> None:
        if not self.serve(ANSWER_WITHIN_S, answered):
            raise BrokerError(
                self._settings,
                f"does not answer within {ANSWER_WITHIN_S:g} s; check it and the network",
            )

    def _check(self) -> None:
        if self._verdict is not None and self._verdict.is_failure:
            self.may_want_older_protocol = self._verdict == "Unsupported protocol version"
            raise BrokerError(
                self._settings,
                f"refuses the connection ({self._verdict}); check user and password in [mqtt]",
            )
        if self._client.socket() is None:
            raise self._hung_up()

    def _hung_up(self) -> BrokerError:
        self.may_want_older_protocol = True
        return BrokerError(
            self._settings, "hung up; check that it runs, and speaks plain MQTT on this port"
        )

    def _exchange(self, timeout_s: float) -> None:
        client = self._client
        wanted = selectors.EVENT_READ
        if client.want_write():
            wanted |= selectors.EVENT_WRITE
        with selectors.DefaultSelector() as selector:
            selector.register(cast(socket.socket, client.socket()), wanted)
            ready = sum(events for _, events in selector.select(timeout_s))
        try:
            if ready & selectors.EVENT_READ:
                client.loop_read()
        except Exception as error:  # paho raises all sorts at bytes that are not MQTT
            raise self._hung_up() from error
        if ready & selectors.EVENT_WRITE:
            client.loop_write()
        client.loop_misc()

    def _on_connect(
        self, _client: Client, _data: Any, _flags: Any, code: ReasonCode, _: Any
    ) -> None:
        self._verdict = code

    def _on_publish(self, _client: Client, _data: Any, mid: int, code: ReasonCode, _: Any) -> None:
        topic = self._unanswered.pop(mid, None)
        if topic and code.is_failure:
            self._refused.append(topic)
