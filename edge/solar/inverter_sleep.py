"""When an inverter's silence is only sleep."""

from collections.abc import Collection

from edge.site.settings import Site
from edge.solar.position import sun_position
from firmware_bridge.device import DeviceConfig, DeviceError, Fault

# Below the first an array gives next to nothing. Under cloud, inverters wake only near the second.
# Both are by judgement: no real inverter was watched.
DARK_DEG, AWAKE_DEG = 2.0, 7.0


def sun_elevation_deg(site: Site, time_s: float) -> float:
    return float(sun_position(time_s, site.latitude, site.longitude).elevation_deg)


def may_sleep(
    device: DeviceConfig,
    quantities: Collection[str],
    sun_deg: float | None,
    error: Exception | None = None,
) -> bool:
    """Only what lives on the panels sleeps; a hybrid has its battery, and an adapter its USB."""
    if "power_kw" not in quantities or "soc_pct" in quantities:
        return False
    silences = [Fault.NO_ANSWER]
    if "://" in device.address:
        silences += [Fault.NO_SUCH_PORT, Fault.DISCONNECTED, Fault.WRONG_UNIT]
    is_silence = error is None or (isinstance(error, DeviceError) and error.kind in silences)
    return is_silence and sun_deg is not None and sun_deg < AWAKE_DEG
