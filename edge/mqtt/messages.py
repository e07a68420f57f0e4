"""What is published: parts of the documents that the HTTP API serves."""

from typing import Any

from edge.mqtt.topics import Topics
from edge.site.settings import Site
from edge.status import feeds
from edge.status.documents import advice_json, forecast_json, status_json
from edge.status.live_state import LiveState
from edge.status.sentences import now_sentence
from edge.status.wording import Wording

Documents = dict[str, dict[str, Any]]


def documents(site: Site, state: LiveState, now_s: float, topics: Topics) -> Documents:
    """By topic."""
    status = status_json(site, state, now_s)
    # Whoever reads these has reached the broker.
    alarms = [alarm for alarm in status["alarms"] if alarm["kind"] != "mqtt"]
    subjects = {"plant": status["plant"], "alarms": {"count": len(alarms), "alarms": alarms}}
    if forecast := state.forecast:
        subjects["forecast"] = forecast_json(site, forecast)
        subjects["energy"] = feeds.home_assistant(site, forecast)
    if advice := state.advice:
        subjects["plan"] = advice_json(site, state, advice, now_s)
        subjects["advice"] = subjects["plan"].pop("now")
    else:  # to replace what the broker has retained
        now = state.now(site, now_s)
        subjects["plan"] = {}
        subjects["advice"] = {
            "action": now.action,
            "text": now_sentence(Wording("en", site, now_s), now),
        }
    by_topic = {topics.of(subject): document for subject, document in subjects.items()}
    return by_topic | {topics.device(name): values for name, values in status["devices"].items()}
