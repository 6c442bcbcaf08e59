"""The numbers behind a burn's plots."""

from collections.abc import Sequence

import numpy as np

from burnfit.estimation.apparent import Apparent
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.residuals import ComparedTrack, compare_tracks
from burnfit.estimation.starts import separation
from burnfit.gnss.signals import slots_of
from burnfit.gnss.site import Site
from burnfit.gnss.statistics import median
from burnfit.results.types import Curves
from burnfit_fitting.model import Burn, Orbit
from burnfit_fitting.shapes import Shapes
from burnfit_orbit.vectors import norm

_MARGIN_S = 1500.0
_MOST_STATIONS = 12
_SLIP_M = 0.08  # one cycle on both carriers is 0.107 m


def curves(
    problem: EstimationProblem,
    burn: Burn,
    thrust: np.ndarray,
    shapes: Shapes | None,
    without: Orbit,
    fitted: Orbit,
    passes: Apparent,
    stations: Sequence[str],
) -> Curves:
    """Gather the curves. `thrust` is the band of the acceleration, `without` the orbit that lacks the burn,
    and `stations` are those in the fit."""
    histogram = passes.histogram
    return Curves(
        separation=_separation(problem, burn),
        residuals=_residuals(problem, burn, without, fitted, stations),
        sites={track.site.name: _degrees(track.site) for track in problem.tracks},
        ground_point=_degrees(Site("", fitted.states(np.array([burn.epoch]))[0, :3])),
        histogram=np.append(histogram.counts, histogram.beyond) if histogram else np.zeros(0),
        histogram_scale=np.array([histogram.bin_m, histogram.limit_m] if histogram else [], float),
        best_pass=_best_pass(problem, without, fitted, passes),
        thrust=thrust,
        velocity=shapes.grid.measured_velocity() if shapes else np.zeros((0, 3)),
    )


def _separation(problem: EstimationProblem, burn: Burn) -> np.ndarray:
    if problem.other_prediction is None:
        return np.zeros((0, 2))
    closer = burn.epoch + np.outer([-1, 1], np.geomspace(1, 1800, 25)).ravel()
    times = np.unique(np.clip([*np.linspace(*problem.window, 200), *closer], *problem.window))
    return np.column_stack([times, norm(separation(problem, times)[:, :3])])


def _residuals(
    problem: EstimationProblem, burn: Burn, without: Orbit, fitted: Orbit, stations: Sequence[str]
) -> dict[str, np.ndarray]:
    """Around the burn, or around the first data after it if nobody watched."""
    tracks = [track for track in problem.tracks if track.site.name in stations]
    later = [track.times[track.times > burn.end] for track in tracks]
    last = min((times[0] for times in later if len(times)), default=burn.end) + _MARGIN_S
    seen = problem.compared(fitted, (burn.start - _MARGIN_S, last))
    after = [one for one in seen if one.track.site.name in stations][:_MOST_STATIONS]
    before = compare_tracks([compared.track for compared in after], without, problem.candidate.pattern)
    result = {}
    for old, new, steps in zip(before, after, _without_clock(after), strict=True):
        left = np.nancumsum(steps)
        left -= np.median(left)
        result[new.track.site.name] = np.column_stack(
            [new.track.times, left + old.residuals.code - new.residuals.code, left]
        )
    return result


def _without_clock(tracks: Sequence[ComparedTrack]) -> list[np.ndarray]:
    """Each track's phase steps, less what the stations share at each epoch.

    One station cannot tell the satellite's clock from its own noise, so it loses only the clock's drift.
    A slip is NaN.
    """
    slots = [slots_of(compared.track.times) for compared in tracks]
    epochs = np.unique(np.concatenate([np.zeros(0), *slots]))
    rates, weights = np.full((2, len(epochs), len(tracks)), np.nan)
    for column, (compared, own) in enumerate(zip(tracks, slots, strict=True)):
        rows = np.searchsorted(epochs, own)
        rates[rows, column] = compared.steps() / np.diff(own, prepend=np.nan)
        weights[rows, column] = compared.residuals.sin_elevation**2
    rates[_slips(rates * np.diff(epochs, prepend=np.nan)[:, None])] = np.nan
    seen = np.isfinite(rates)
    mean = np.nansum(rates * weights, axis=1) / np.where(seen, weights, 1e-12).sum(axis=1)
    clock = np.where(seen.sum(axis=1) > 1, mean, np.nan_to_num(median(rates.ravel())))
    left = rates - clock[:, None]
    return [
        left[np.searchsorted(epochs, own), column] * np.diff(own, prepend=np.nan)
        for column, own in enumerate(slots)
    ]


def _slips(steps: np.ndarray) -> np.ndarray:
    """Where one station steps away from two or more that agree. A row is an epoch, a column a station."""
    apart = np.abs(steps - median(steps)[:, None])
    enough = np.isfinite(steps).sum(axis=1) >= 3
    alone = np.sum(apart > _SLIP_M / 3, axis=1) == 1
    return (apart > _SLIP_M) & (enough & alone)[:, None]


def _best_pass(problem: EstimationProblem, without: Orbit, fitted: Orbit, passes: Apparent) -> np.ndarray:
    if passes.best is None:
        return np.zeros((0, 7))
    times = passes.best.times
    own = [
        track[np.isin(track.times, times)]
        for track in problem.tracks
        if track.site.name == passes.best.station
    ]
    old, new = (
        compare_tracks([max(own, key=len)], orbit, problem.candidate.pattern)[0].residuals.code
        for orbit in (without, fitted)
    )
    joint = np.interp(times, max(own, key=len).times, old - new)
    return np.column_stack([times, passes.best.phase, joint - joint[0], *passes.models])[::4]


def _degrees(site: Site) -> np.ndarray:
    return np.degrees(site.geodetic[:2])
