"""Learns a site's climate from modelled weather, and makes a model of that alone."""

import logging

import numpy as np

from edge.clock import DAY_S
from edge.errors import UserError
from edge.forecast.container import pack
from edge.forecast.features.groups import build_features
from edge.forecast.features.timeline import SiteKnowledge, build_timeline
from edge.forecast.graph import Graph
from edge.forecast.inputs import Inputs
from edge.forecast.learned import Learned, SelfTest
from edge.forecast.manifest import Manifest, TrainedSite, ValidationScores
from edge.forecast.shipped.climate import season_terms
from edge.forecast.shipped.networks import shipped_model
from edge.forecast.site_climate import CLIMATE_ONLY_METHOD, SiteClimate
from edge.hourly.history import History
from edge.modelled.choice import best_download, place_warnings
from edge.modelled.downloads import Download
from edge.modelled.irradiance import horizontal_wm2, modelled_power
from edge.modelled.year import LEAST_DAYS_A_MONTH, months_covered, one_year
from edge.site.settings import Site
from edge.solar.clear_sky import clear_sky
from trainer.graphs.builder import GraphBuilder
from trainer.training.normals_fit import fit_envelope, normals_under

log = logging.getLogger(__name__)

# These were chosen on other weather stations than those that docs/figures.md scores.
LEAST_CLEAR_WM2 = 50
# In hours of data. A year shows the seasons only roughly, so the harmonics are held back.
RIDGE = (10, 200, 400, 1000, 200, 400, 1000)
# How much of a download's departure from the region is believed: it has errors of its own.
TRUSTED_SHARE = 0.7


def climate_download(site: Site, downloads: list[Download]) -> Download:
    download = best_download(site, downloads)
    if (months := months_covered(site, download)) < 12:
        raise UserError(
            f"the modelled weather of {download.origin.title} has {LEAST_DAYS_A_MONTH} days or "
            f"more in {months} of 12 months; import a whole year"
        )
    for warning in place_warnings(site, download.origin):
        log.warning("Warning: %s: the modelled weather %s.", site.name, warning)
    return download


def fit_climate(site: Site, download: Download) -> SiteClimate:
    """The region's climate, moved toward the download's."""
    download = _unbroken(site, download)
    times_s = download.weather.times_s
    sky = clear_sky(site, times_s)
    ghi_wm2 = horizontal_wm2(site, download, sky)
    rows = np.isfinite(ghi_wm2) & (sky.ghi_wm2 > LEAST_CLEAR_WM2)
    times_s, ghi_wm2, clear_wm2 = times_s[rows], ghi_wm2[rows], sky.ghi_wm2[rows]

    regional = shipped_model().atlas.climate(site.latitude, site.longitude)
    departure = ghi_wm2 / clear_wm2 - regional.clear_sky_index(times_s)
    terms = season_terms(times_s)
    weighted = terms.T * clear_wm2 / clear_wm2.mean()
    slopes = np.linalg.solve(weighted @ terms + np.diag(RIDGE), weighted @ departure)
    coefficients = regional.coefficients + TRUSTED_SHARE * slopes
    return SiteClimate(download.origin.title, coefficients.round(4))


def climate_only_model(site: Site, download: Download, seed: int = 0) -> bytes:
    """A model file under which the shipped networks forecast, with the site's climate.

    Every model file has a graph and normals. Here they are the modelled array's usual day.
    """
    learned = Learned(climate=fit_climate(site, download))
    power = modelled_power(site, _unbroken(site, download))
    times_s, share = power.times_s, power.column("power_kw") / site.capacity_kw
    normals = normals_under(fit_envelope(site, times_s, share), site, times_s, share)

    timeline = build_timeline(
        site, Inputs(History()), np.array([power.end_s + DAY_S]), SiteKnowledge(normals)
    )
    target = build_features(timeline, ["target"])["target"]
    builder = GraphBuilder()
    rows = builder.input("target", target.values.shape[1:])
    graph = builder.finish(builder.columns(rows, [target.names.index("usual")]))
    parts = download.weather.unbroken_parts()
    manifest = Manifest(
        method=CLIMATE_ONLY_METHOD,
        seed=seed,
        site=TrainedSite.of(site),
        trained_from_s=parts[0].start_s,
        trained_until_s=parts[-1].end_s,
        sensors=(),
        features={"target": list(target.names)},
        normals=normals,
        spread=shipped_model().spread,
        learned=learned,
        scores=ValidationScores(),
        choices={},
        self_test=SelfTest.of(Graph(graph), {"target": target.values}),
    )
    return pack(graph, manifest.to_json())


def _unbroken(site: Site, download: Download) -> Download:
    """Without the decades that may lie between the months of a typical year."""
    return one_year(site, download, None, None) if download.origin.is_typical_year else download
