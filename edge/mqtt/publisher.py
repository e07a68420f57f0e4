"""Keeps the broker's retained messages equal to the present state, and reconnects for ever."""

import json
import math
import threading
import time
from collections.abc import Callable
from contextlib import closing

from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion

from edge.clock import Clock
from edge.mqtt.discovery import EXPIRE_AFTER_S, Discovery
from edge.mqtt.messages import Documents, documents
from edge.mqtt.session import BrokerError, Session
from edge.mqtt.topics import ONLINE, Topics
from edge.site.settings import Mqtt, Site
from edge.status.live_state import LiveState

# Real seconds, whatever the clock.
PUBLISH_EVERY_S = 5.0
REPEAT_EVERY_S = EXPIRE_AFTER_S / 3
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 15.0
# Only version 5 tells of a forbidden topic, and old brokers know only 3.1.1.
PROTOCOLS = MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311


class Publisher:
    """It only reads the live state, so no other thread ever waits for the broker."""

    def __init__(
        self,
        site: Site,
        settings: Mqtt,
        state: LiveState,
        clock: Clock,
        report: Callable[[Exception | None], None],
    ) -> None:
        self._site, self._settings, self._state = site, settings, state
        self._clock, self._report = clock, report
        self._topics = Topics(site.name, settings)
        self._discovery = Discovery(site, self._topics)
        self._retry_s = FIRST_RETRY_S
        self._sent: Documents = {}
        self._announced: dict[str, set[str]] | None = None
        """Each topic's keys, as last described to Home Assistant."""
        self._repeated_s = -math.inf
        self._removed: set[str] = set()
        self._is_refused = False

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self._connect_and_publish(stop)
            except Exception as error:
                self._report(error)
            stop.wait(self._retry_s)
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    def _connect_and_publish(self, stop: threading.Event) -> None:
        for protocol in PROTOCOLS:
            session = Session(self._settings, self._topics, protocol, stop, self._on_message)
            with closing(session):
                try:
                    session.open()
                except BrokerError:
                    if protocol == PROTOCOLS[-1] or not session.may_want_older_protocol:
                        raise
                    continue
                session.subscribe(self._topics.birth, self._topics.config("+", "+"))
                self._announced = None
                while not stop.is_set():
                    self._publish(session)
                    self._retry_s = FIRST_RETRY_S
                    session.serve(PUBLISH_EVERY_S, until=lambda: self._announced is None)
                return

    def _publish(self, session: Session) -> None:
        present = documents(self._site, self._state, self._clock.now_s(), self._topics)
        keys = {topic: set(document) for topic, document in present.items()}
        has_new_keys = keys != self._announced
        if has_new_keys or time.monotonic() >= self._repeated_s + REPEAT_EVERY_S:
            self._sent, self._repeated_s = {}, time.monotonic()
        due = {topic: body for topic, body in present.items() if body != self._sent.get(topic)}
        if has_new_keys or self._is_refused:
            due |= self._discovery.configs(present)
        payloads = {topic: json.dumps(body, ensure_ascii=False) for topic, body in due.items()}
        payloads |= dict.fromkeys(self._removed, "")
        # Last, so that nobody takes old values for new. Its answer shows that the broker lives.
        payloads[self._topics.availability] = ONLINE
        self._sent, self._announced, self._removed = present, keys, set()
        refused = session.publish(payloads)
        for topic in refused:
            self._sent.pop(topic, None)
        self._is_refused = bool(refused)
        forbidden = f"forbids publishing to {min(refused, default='')}; allow it for this user"
        self._report(BrokerError(self._settings, forbidden) if refused else None)

    def _on_message(self, message: MQTTMessage) -> None:
        if message.topic == self._topics.birth:
            if message.payload == ONLINE.encode() and not message.retain:
                self._announced = None
        elif message.retain and self._discovery.is_of_removed_device(message.topic):
            self._removed.add(message.topic)
