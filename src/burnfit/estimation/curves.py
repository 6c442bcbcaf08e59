"""The numbers behind a burn's plots."""

from collections.abc import Sequence

import numpy as np

from burnfit.estimation.apparent import Apparent
from burnfit.estimation.bridge import separation
from burnfit.estimation.case import Case
from burnfit.estimation.views import View, views
from burnfit.gnss.site import Site
from burnfit.gnss.statistics import median
from burnfit.gnss.tracking import Track
from burnfit.gnss.vectors import norm
from burnfit.result import Curves
from burnfit_fitting.model import Burn, Orbit

_MARGIN_S = 1500.0
_MOST_STATIONS = 12


def curves(
    case: Case, burn: Burn, without: Orbit, fitted: Orbit, passes: Apparent, stations: Sequence[str]
) -> Curves:
    """`without` is the orbit that lacks this burn, and `stations` are those in the fit."""
    histogram = passes.histogram
    return Curves(
        separation=_separation(case, burn),
        residuals=_residuals(case, burn, without, fitted, stations),
        sites={track.site.name: _degrees(track.site) for track in case.tracks},
        ground_point=_degrees(Site("", fitted.states(np.array([burn.epoch]))[0, :3])),
        histogram=np.append(histogram.counts, histogram.beyond) if histogram else np.zeros(0),
        histogram_scale=np.array([histogram.bin_m, histogram.limit_m] if histogram else [], float),
        best_pass=_best_pass(case, without, fitted, passes),
    )


def _separation(case: Case, burn: Burn) -> np.ndarray:
    if case.opposite is None:
        return np.zeros((0, 2))
    closer = burn.epoch + np.outer([-1, 1], np.geomspace(1, 1800, 25)).ravel()
    times = np.unique(np.clip([*np.linspace(*case.window, 200), *closer], *case.window))
    return np.column_stack([times, norm(separation(case, times)[:, :3])])


def _residuals(
    case: Case, burn: Burn, without: Orbit, fitted: Orbit, stations: Sequence[str]
) -> dict[str, np.ndarray]:
    """Around the burn, or around the first data after it if nobody watched; less a line for the clock."""
    tracks = [track for track in case.tracks if track.site.name in stations]
    later = [track.times[track.times > burn.end] for track in tracks]
    last = min((times[0] for times in later if len(times)), default=burn.end) + _MARGIN_S
    after = _views(case, [track.between(burn.start - _MARGIN_S, last) for track in tracks], fitted)[
        :_MOST_STATIONS
    ]
    before = views([view.track for view in after], without, case.candidate.pattern)
    rates = [view.steps() / np.diff(view.track.times, prepend=np.nan) for view in after]
    drift = np.nan_to_num(median(np.concatenate([np.zeros(0), *rates])))
    result = {}
    for old, new in zip(before, after, strict=True):
        times = new.track.times
        left = np.nancumsum(new.steps() - drift * np.diff(times, prepend=np.nan))
        left -= np.median(left)
        result[new.track.site.name] = np.column_stack(
            [times, left + old.residuals.code - new.residuals.code, left]
        )
    return result


def _best_pass(case: Case, without: Orbit, fitted: Orbit, passes: Apparent) -> np.ndarray:
    if passes.best is None:
        return np.zeros((0, 7))
    times = passes.best.times
    own = [
        track[np.isin(track.times, times)] for track in case.tracks if track.site.name == passes.best.station
    ]
    old, new = (
        views([max(own, key=len)], orbit, case.candidate.pattern)[0].residuals.code
        for orbit in (without, fitted)
    )
    joint = np.interp(times, max(own, key=len).times, old - new)
    return np.column_stack([times, passes.best.phase, joint - joint[0], *passes.models])[::4]


def _views(case: Case, tracks: Sequence[Track], orbit: Orbit) -> list[View]:
    return views(tracks, orbit, case.candidate.pattern, case.settings.observations.elevation_mask_deg)


def _degrees(site: Site) -> np.ndarray:
    return np.degrees(site.geodetic[:2])
