"""Describes the topics to Home Assistant. No user's text enters a template or an id."""

import json
import re
from collections.abc import Iterable
from typing import Any

from edge.files import checksum
from edge.mqtt.messages import Documents
from edge.mqtt.topics import Topics
from edge.site.settings import Site
from edge.status.wording import UNITS, Wording

EXPIRE_AFTER_S = 900
LONGEST_STATE = 255
# By a quantity's name, or else by its unit. Home Assistant refuses a class with the wrong unit.
DEVICE_CLASSES = {
    "soc_pct": "battery",
    "humidity_pct": "humidity",
    "wind_ms": "wind_speed",
    "rain_mm": "precipitation",
    "kw": "power",
    "kwh": "energy",
    "wm2": "irradiance",
    "c": "temperature",
    "hpa": "atmospheric_pressure",
    "v": "voltage",
    "a": "current",
    "hz": "frequency",
    "l": "volume_storage",
    "h": "duration",
}
# None keeps Home Assistant from averaging what cannot be averaged.
STATE_CLASSES = {
    "energy_kwh": "total_increasing",
    "generator_energy_kwh": "total_increasing",
    "generator_run_h": "total_increasing",
    "kwh": None,
    "deg": None,
    "rain_mm": None,
}
KWH = {"device_class": "energy", "unit_of_measurement": "kWh"}
KW = {"device_class": "power", "unit_of_measurement": "kW"}
TIME = {"device_class": "timestamp"}
# Name, the topic's subject, an expression of its JSON, and further settings.
SENSORS: tuple[tuple[str, str, str, dict[str, str]], ...] = (
    ("Forecast now", "energy", "value_json.power_now_w / 1000", KW),
    ("Forecast rest of today", "energy", "value_json.rest_of_today_kwh", KWH),
    ("Forecast tomorrow", "energy", "value_json.tomorrow_kwh", KWH),
    ("Forecast issued", "energy", "value_json.issued", TIME),
    ("Action", "advice", "value_json.action", {}),
    ("Advice", "advice", f"value_json.text[:{LONGEST_STATE}]", {}),
    ("Advised output", "advice", "value_json.get('output_kw')", KW),
    ("Look again", "advice", "value_json.get('look_again')", TIME),
    ("Next run", "advice", "value_json.get('next_run')", TIME),
    ("Alarms", "alarms", "value_json.count", {"state_class": "measurement"}),
)
WITH_ATTRIBUTES = ("Forecast issued", "Action", "Alarms")


class Discovery:
    def __init__(self, site: Site, topics: Topics) -> None:
        self._site, self._topics = site, topics
        self._say = Wording("en", site, 0)
        self._plant = {"identifiers": [topics.node_id], "name": site.name, "model": "Sunstead"}

    def configs(self, documents: Documents) -> Documents:
        """By topic: the fixed entities, and one for each reading in `documents`."""
        topics, found = self._topics, Documents()
        for name, subject, expression, settings in SENSORS:
            topic = topics.of(subject)
            if name in WITH_ATTRIBUTES:
                settings = settings | {"json_attributes_topic": topic}
            object_id = name.lower().replace(" ", "_")
            found |= self._config("sensor", object_id, name, topic, expression, settings)
        found |= self._config(
            "binary_sensor",
            "problem",
            "Problem",
            topics.of("alarms"),
            "'ON' if value_json.count else 'OFF'",
            {"device_class": "problem"},
        )
        plant = topics.of("plant")
        found |= self._readings("plant", plant, documents[plant], self._plant)
        for each in self._site.devices:
            owner, topic = _device_id(each.name), topics.device(each.name)
            device = {
                "identifiers": [f"{topics.node_id}_{owner}"],
                "name": f"{self._site.name} {each.name}",
                "model": each.profile,
                "via_device": topics.node_id,
            }
            found |= self._readings(owner, topic, documents.get(topic, ()), device)
        return found

    def is_of_removed_device(self, config_topic: str) -> bool:
        found = re.search(r"/(device[0-9a-f]+)_[^/]+/config$", config_topic)
        known = (_device_id(each.name) for each in self._site.devices)
        return found is not None and found[1] not in known

    def _readings(
        self, owner: str, topic: str, quantities: Iterable[str], device: dict[str, Any]
    ) -> Documents:
        found = Documents()
        for quantity in quantities:
            if quantity == "gps_time_s":
                continue
            unit = quantity.rpartition("_")[2] if "_" in quantity else ""
            settings = {
                "device": device,
                "unit_of_measurement": (UNITS | {"h": "h"}).get(unit),
                "device_class": DEVICE_CLASSES.get(quantity, DEVICE_CLASSES.get(unit)),
                "state_class": STATE_CLASSES.get(quantity, STATE_CLASSES.get(unit, "measurement")),
            }
            name = self._say.reading(quantity, None)[0]
            object_id = re.sub(r"[^a-zA-Z0-9_]", "-", f"{owner}_{quantity}")
            expression = f"value_json.get({json.dumps(quantity)})"
            found |= self._config("sensor", object_id, name, topic, expression, settings)
        return found

    def _config(
        self,
        component: str,
        object_id: str,
        name: str,
        topic: str,
        expression: str,
        settings: dict[str, Any],
    ) -> Documents:
        config = {
            "name": name,
            "unique_id": f"{self._topics.node_id}_{object_id}",
            "device": self._plant,
            "state_topic": topic,
            "value_template": f"{{{{ {expression} }}}}",
            "availability_topic": self._topics.availability,
            "expire_after": EXPIRE_AFTER_S,
        } | {key: value for key, value in settings.items() if value is not None}
        return {self._topics.config(component, object_id): config}


def _device_id(name: str) -> str:
    return f"device{checksum(name.encode())}"
