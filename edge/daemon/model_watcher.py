"""Keeps the daemon on the installed model, and goes back to the previous one when that fails."""

from contextlib import suppress

from edge.clock import DAY_S
from edge.errors import UserError
from edge.files import identity
from edge.forecast.graph import GraphError
from edge.forecast.misfit import misfit
from edge.forecast.model import Model, installed_model
from edge.models.model_folder import previous_path, roll_back, sound_model
from edge.models.probation import is_far_worse
from edge.site.settings import Site
from edge.status.live_state import LiveState
from edge.status.problem_log import log


class ModelWatcher:
    def __init__(self, site: Site, state: LiveState) -> None:
        self.model: Model | None = None
        self._site = site
        self._state = state
        self._identity: object = None
        self._load_error: Exception | None = None
        self._judged_day: int | None = None

    def follow(self, hour_s: int) -> bool:
        """Whether the model has changed."""
        found, is_first = identity(self._site.model_path), self._identity is None
        if found != self._identity:
            self._load(found)
            # Later, a bad file gets until the next look: somebody may be copying it right now.
            if not (is_first and self._load_error):
                return True
        if self._load_error:
            error, self._load_error = self._load_error, None
            went_back = self.previous() is not None and self.roll_back(str(error))
            return went_back or is_first
        if self.model and hour_s // DAY_S != self._judged_day:
            self._judged_day = hour_s // DAY_S
            previous = self.previous()
            with suppress(UserError, GraphError):  # the forecast itself reports these
                if previous and is_far_worse(self._site, self.model, previous, hour_s):
                    return self.roll_back("its errors here were far larger")
        return False

    def previous(self) -> Model | None:
        return sound_model(previous_path(self._site), self._site)

    def roll_back(self, reason: str) -> bool:
        try:
            self.model = roll_back(self._site)
        except (UserError, OSError) as error:
            self._state.reported_alarms.report("model", error)
            return False
        self._identity = identity(self._site.model_path)
        notice = f"went back to {self.model.info.id} from the newer model, as {reason}"
        self._state.reported_alarms.report("model", UserError(notice))
        return True

    def _load(self, found: object) -> None:
        self._identity = found
        self.model = None  # frees the old graph before the new one is loaded
        try:
            self.model = installed_model(self._site)
        except Exception as error:
            self._load_error = error
            self._state.reported_alarms.report("model", error)
            return
        self._load_error = None
        self._state.reported_alarms.show("model", None)
        if self.model:
            log.info("forecasting with model %s (%s)", self.model.info.id, self.model.info.method)
            if reason := misfit(self.model.manifest, self._site):
                self._state.reported_alarms.report("model", UserError(f"the model {reason}"))
        else:
            log.info("no model is installed, so forecasts come from the shipped one")
