"""Describes the topics to Home Assistant. No user's text enters a template or an id."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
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
ATTRIBUTES = "json_attributes_topic"
TIME = {"device_class": "timestamp"}


@dataclass(frozen=True)
class Entity:
    name: str
    topic: str
    expression: str
    """Of `value_json`, the topic's document."""
    settings: Mapping[str, object] = field(default_factory=dict)
    component: str = "sensor"


def fixed_entities(topics: Topics) -> list[Entity]:
    """Those that every site has."""
    energy, advice, alarms = topics.of("energy"), topics.of("advice"), topics.of("alarms")
    counted = {"state_class": "measurement", ATTRIBUTES: alarms}
    is_any = "'ON' if value_json.count else 'OFF'"
    return [
        Entity("Forecast now", energy, "value_json.power_now_w / 1000", KW),
        Entity("Forecast rest of today", energy, "value_json.rest_of_today_kwh", KWH),
        Entity("Forecast tomorrow", energy, "value_json.tomorrow_kwh", KWH),
        Entity("Forecast issued", energy, "value_json.issued", TIME | {ATTRIBUTES: energy}),
        Entity("Action", advice, "value_json.action", {ATTRIBUTES: advice}),
        Entity("Advice", advice, f"value_json.text[:{LONGEST_STATE}]"),
        Entity("Advised output", advice, "value_json.get('output_kw')", KW),
        Entity("Look again", advice, "value_json.get('look_again')", TIME),
        Entity("Next run", advice, "value_json.get('next_run')", TIME),
        Entity("Alarms", alarms, "value_json.count", counted),
        Entity("Problem", alarms, is_any, {"device_class": "problem"}, "binary_sensor"),
    ]


class Discovery:
    def __init__(self, site: Site, topics: Topics) -> None:
        self._site, self._topics = site, topics
        self._say = Wording("en", site, 0)
        self._plant = {"identifiers": [topics.node_id], "name": site.name, "model": "Sunstead"}

    def configs(self, documents: Documents) -> Documents:
        """By topic: the fixed entities, and one for each reading in `documents`."""
        topics, configs = self._topics, Documents()
        for entity in fixed_entities(topics):
            configs |= self._config(entity.name.lower().replace(" ", "_"), entity)
        plant = topics.of("plant")
        configs |= self._readings("plant", plant, documents[plant], self._plant)
        for device in self._site.devices:
            owner, topic = _device_id(device.name), topics.device(device.name)
            description = {
                "identifiers": [f"{topics.node_id}_{owner}"],
                "name": f"{self._site.name} {device.name}",
                "model": device.profile,
                "via_device": topics.node_id,
            }
            configs |= self._readings(owner, topic, documents.get(topic, ()), description)
        return configs

    def is_of_removed_device(self, config_topic: str) -> bool:
        found = re.search(r"/(device[0-9a-f]+)_[^/]+/config$", config_topic)
        known = (_device_id(device.name) for device in self._site.devices)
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
                "unit_of_measurement": UNITS.get(unit),
                "device_class": DEVICE_CLASSES.get(quantity, DEVICE_CLASSES.get(unit)),
                "state_class": STATE_CLASSES.get(quantity, STATE_CLASSES.get(unit, "measurement")),
            }
            name = self._say.reading(quantity, None)[0]
            object_id = re.sub(r"[^a-zA-Z0-9_]", "-", f"{owner}_{quantity}")
            expression = f"value_json.get({json.dumps(quantity)})"
            found |= self._config(object_id, Entity(name, topic, expression, settings))
        return found

    def _config(self, object_id: str, entity: Entity) -> Documents:
        config = {
            "name": entity.name,
            "unique_id": f"{self._topics.node_id}_{object_id}",
            "device": self._plant,
            "state_topic": entity.topic,
            "value_template": "{{ " + entity.expression + " }}",
            "availability_topic": self._topics.availability,
            "expire_after": EXPIRE_AFTER_S,
        } | {key: value for key, value in entity.settings.items() if value is not None}
        return {self._topics.config(entity.component, object_id): config}


def _device_id(name: str) -> str:
    return f"device{checksum(name.encode())}"
