"""The daemon's parts under a clock that moves only when told to."""

from edge.daemon.backup_worker import BackupWorker
from edge.daemon.forecast_worker import ForecastWorker
from edge.daemon.poller import DeviceLog
from edge.daemon.recorder import Recorder
from edge.status.live_state import LiveState
from edge.store.records import Quality
from firmware_bridge.buses import open_buses
from tests.support.store import NOON_S, make_site


class HandClock:
    def __init__(self, offset_s=NOON_S, boot=None, passed_s=0):
        self.offset_s, self.passed_s, self._boot = offset_s, passed_s, boot

    def now_s(self):
        return self.offset_s + self.passed_s

    def monotonic_s(self):
        return self.passed_s

    def wait(self, event, timeout_s):
        return event.wait()

    def boot(self):
        return self._boot


class Rig:
    def __init__(self, folder, clock=None, site=None):
        self.site, self.clock = site or make_site(folder), clock or HandClock()
        self.state = LiveState(self.clock)
        self.recorder = Recorder(self.site, self.state, self.clock)
        self.forecast_worker = ForecastWorker(self.site, self.recorder, self.state)
        self.backup_worker = BackupWorker(self.site, self.recorder, self.state, self.clock)

    def log_for(self, device):
        (bus,) = open_buses([device], self.site.capacity_kw)
        return DeviceLog(self.site, bus, device, self.recorder, self.state)

    def log_power(self, minutes, power_kw, every_min=1):
        for _ in range(0, minutes, every_min):
            self.recorder.add_reading("a", {"power_kw": (power_kw, Quality.GOOD)})
            self.clock.passed_s += 60 * every_min
        self.recorder.flush()
