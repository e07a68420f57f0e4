"""Issues a forecast at start, at each hour, and whenever its model or its inputs change."""

import threading
from dataclasses import replace

from edge.accuracy.low_output import low_output_pct
from edge.clock import HOUR_S
from edge.daemon.file_checks import FileChecks
from edge.daemon.model_watcher import ModelWatcher
from edge.daemon.plan_worker import PlanWorker
from edge.daemon.recorder import Recorder
from edge.errors import UserError
from edge.files import identity
from edge.forecast.forecaster import Forecaster
from edge.forecast.graph import GraphError
from edge.forecast.inputs import Inputs, load_inputs, outside_identity
from edge.forecast.learned import Learned
from edge.hourly.forecast import Forecast
from edge.hourly.history import History
from edge.site.settings import Site
from edge.status.live_state import LiveState

WORKER = "forecast"
STEP_EVERY_S = 1.0
RETRY_AFTER_S = 60.0
MOST_WARNINGS, MOST_PROBLEMS = 12, 3


class ForecastWorker:
    def __init__(self, site: Site, recorder: Recorder, state: LiveState) -> None:
        self.first_issued = threading.Event()
        self._site = site
        self._recorder = recorder
        self._state = state
        self._clock = recorder.clock
        self._models = ModelWatcher(site, state)
        self._file_checks = FileChecks(site, state, self._clock)
        self._error: Exception | None = None
        self._issued_s: int | None = None
        self._retry_s = 0.0
        self._revision = 0
        self._outside: object = None
        self._history = History()
        self._past: object = None
        self._forecaster = Forecaster(site, None)
        self._plan_worker = PlanWorker(site, state, recorder)

    def run(self, stop: threading.Event) -> None:
        while True:
            self.step(self._file_checks.is_due())
            now_s = self._clock.now_s()
            next_hour_s = self._site.hour_start_s(now_s) + HOUR_S
            if self._clock.wait(stop, min(STEP_EVERY_S, next_hour_s - now_s)):
                return

    def step(self, looks_at_files: bool = True) -> None:
        """Issue a forecast and a plan if they are due."""
        try:
            self._issue_if_due(looks_at_files)
        except Exception:
            self._state.files_changed.set()  # so that the next round does not pass by doing less
            raise
        else:
            self._state.progress.end_round(WORKER, self._error)
        finally:
            self._plan_worker.step(self._history, looks_at_files)
            self.first_issued.set()

    def _issue_if_due(self, looks_at_files: bool) -> None:
        outside = self._outside
        if looks_at_files:
            self._recorder.follow_clock()
            outside = outside_identity(self._site)  # before the time, so no new entry is ahead
        self._recorder.report_clock()
        now_s = self._clock.now_s()
        hour_s = self._site.hour_start_s(now_s)
        has_new_model = (looks_at_files or hour_s != self._issued_s) and self._models.follow(hour_s)
        if has_new_model or outside != self._outside:
            self._issued_s, self._outside = None, outside
        is_retry = self._error is not None and self._clock.monotonic_s() >= self._retry_s
        if hour_s != self._issued_s or self._revision != self._recorder.revision or is_retry:
            self._recorder.flush()  # the hour that just ended is an input
            self._renew_forecaster(is_retry)
            self._issue(now_s, hour_s)
            self._check_output(hour_s)

    def _renew_forecaster(self, is_retry: bool) -> None:
        """A forecaster remembers what it made of past hours, so it goes when those may differ."""
        model, self._revision = self._models.model, self._recorder.revision
        model_id = model.info.id if model else None
        past = model_id, self._outside, identity(self._site.history_path), self._revision
        if past != self._past or is_retry:
            self._past, self._forecaster = past, Forecaster(self._site, model)

    def _issue(self, now_s: float, hour_s: int) -> None:
        forecast = self._forecast(now_s)
        self._recorder.add_forecast(forecast)
        self._recorder.flush()
        model = self._models.model
        self._state.forecast = forecast
        self._state.model = model.info if model and forecast.model_id else None
        self._issued_s = hour_s
        self._retry_s = self._clock.monotonic_s() + RETRY_AFTER_S
        self._state.forecasts_issued += 1

    def _check_output(self, hour_s: int) -> None:
        model = self._models.model
        learned = model.manifest.learned if model else Learned()
        try:
            self._state.low_output_pct = low_output_pct(self._site, self._history, hour_s, learned)
        except Exception as error:  # kept, or the idle rounds that follow would count as work
            self._error = error

    def _forecast(self, now_s: float) -> Forecast:
        problem: Exception | None = None
        try:
            inputs = load_inputs(self._site, now_s)
            if inputs.problems:
                problem = UserError("; also, ".join(inputs.problems[:MOST_PROBLEMS]))
        except Exception as error:  # with no history, a model still knows the usual day
            problem, inputs = error, Inputs(History())
        self._history = self._recorder.unstored.overlaid(inputs.history)
        inputs = replace(inputs, history=self._history)
        try:
            forecast = self._issue_or_roll_back(inputs, now_s)
        except Exception as error:
            problem = UserError(str(error)) if isinstance(error, GraphError) else error
            forecast = Forecaster(self._site, None).issue(Inputs(History()), now_s)
        self._error = problem
        self._state.reported_alarms.report("forecast", problem)
        return replace(forecast, warnings=inputs.warnings[:MOST_WARNINGS])

    def _issue_or_roll_back(self, inputs: Inputs, now_s: float) -> Forecast:
        try:
            return self._forecaster.issue(inputs, now_s)
        except Exception as error:
            previous = self._models.previous()
            if previous is None:
                raise
            # If this fails too, the inputs are at fault and not the model.
            forecast = Forecaster(self._site, previous).issue(inputs, now_s)
            self._models.roll_back(f"it failed ({error})")
            return forecast
