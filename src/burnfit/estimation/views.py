"""Tracks seen against one orbit, and what they show of the satellite's clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from burnfit.gnss.antennas import Pattern
from burnfit.gnss.calibration import low_elevation
from burnfit.gnss.constants import SAMPLING_S
from burnfit.gnss.signals import slots_of
from burnfit.gnss.statistics import median, runs, spread
from burnfit.gnss.tracking import Comparison, Track, compare
from burnfit_fitting.model import Orbit
from burnfit_fitting.noise import RangeNoise

_SMOOTHING_EPOCHS = 15  # either side
_LOCAL_EPOCHS, _SPIKE_SIGMAS, _CHANCE_EXCESS = 15, 6.0, 0.5
_CLOCK_JUMP_M = 0.5
_WALK_LAG = 4
_WALK_LIMITS_M2_S = (0.002**2 / 30, 0.1**2 / 30)  # a maser's, and several times the worst caesium's


@dataclass(frozen=True)
class View:
    """A track above the mask, and its residuals."""

    track: Track
    residuals: Comparison

    def steps(self) -> np.ndarray:
        """The phase residual's change since the epoch before; NaN across a slip."""
        return np.where(
            np.diff(self.track.arc, prepend=np.nan) == 0,
            np.diff(self.residuals.phase, prepend=np.nan),
            np.nan,
        )

    def levelled_phase(self) -> np.ndarray:
        """The phase residual with each arc moved onto the code; the code itself where there is no phase."""
        code, phase = self.residuals.code, self.residuals.phase.copy()
        for run in runs(np.diff(self.track.arc, prepend=np.nan) != 0):
            phase[run] += np.mean(code[run] - phase[run])
        return np.where(np.isnan(phase), code, phase)


def views(tracks: Sequence[Track], orbit: Orbit, pattern: Pattern, mask_deg: float = -90.0) -> list[View]:
    """Each track against the orbit, leaving out what lies below the mask."""
    tracks = [track for track in tracks if len(track)]
    if not tracks:
        return []
    times = np.unique(np.concatenate([track.times for track in tracks]))
    states = orbit.states(times)
    found = []
    for track in tracks:
        residuals = compare(track, states[np.searchsorted(times, track.times)], pattern)
        if (high := residuals.sin_elevation >= np.sin(np.radians(mask_deg))).any():
            found.append(
                View(track[high], Comparison(*(values[high] for values in vars(residuals).values())))
            )
    return found


def without_clock_line(
    tracks: Sequence[Track], orbit: Orbit, pattern: Pattern, rate: float | None
) -> list[Track]:
    """The tracks less the satellite clock's offset and drift, roughly, and with the phase near the code.

    The fit allows kilometres of offset. This only keeps its numbers small, and makes plots readable.
    """
    seen = views(tracks, orbit, pattern, 5.0)
    if not seen:
        return []
    origin = min(view.track.times[0] for view in seen)
    early = [(view, view.track.times < origin + 3600) for view in seen]
    elapsed = np.concatenate([view.track.times[rows] - origin for view, rows in early])
    code = np.concatenate([view.residuals.code[rows] for view, rows in early])
    if rate is None:
        slopes = np.concatenate(
            [(v.steps() / np.diff(v.track.times, prepend=np.nan))[rows] for v, rows in early]
        )
        rate = -float(np.nan_to_num(median(slopes)))
    offset = np.median(code + rate * elapsed)
    result = []
    for track in tracks:
        line = offset - rate * (track.times - origin)
        result.append(_smoothed(replace(track, code=track.code - line, phase=track.phase - line)))
    return result


def clock_walk(seen: Sequence[View]) -> float:
    """The clock's random walk, m²/s, from third differences of the phase, in which no orbit error shows."""
    estimates = []
    for view in seen:
        track, lag = view.track, _WALK_LAG
        if len(track) > 3 * lag:
            phase, arc, times = (
                sliding_window_view(v, 3 * lag + 1)[:, ::lag]
                for v in (view.residuals.phase, track.arc, track.times)
            )
            usable = (arc[:, 0] == arc[:, -1]) & (view.residuals.sin_elevation[: len(arc)] > 0.3)
            if usable.sum() > 20:
                variance = spread(np.diff(phase[usable], 3)[:, 0]) ** 2 - 20 * track.white_sigma**2
                estimates.append((usable.sum(), variance / (2 * np.median(times[:, -1] - times[:, 0]))))
    if not estimates:
        return _WALK_LIMITS_M2_S[1] / 10
    counts, walks = np.array(estimates).T
    return float(np.clip(np.average(walks, weights=counts), *_WALK_LIMITS_M2_S))


def noisiness(seen: Sequence[View], noise: RangeNoise) -> list[np.ndarray]:
    """For each view, how many times its station's zenith noise each epoch has.

    That follows from the elevation, unless the phase disagrees more with the other stations' around that
    time, as where multipath comes from one direction.
    """
    factors = [low_elevation(view.residuals.sin_elevation) for view in seen]
    slots = [(slots_of(view.track.times) // SAMPLING_S).astype(int) for view in seen]
    first = min((own[0] for own in slots), default=0)
    steps = np.full((len(seen), max((own[-1] for own in slots), default=0) - first + 1), np.nan)
    variances = np.ones_like(steps)
    for row, (view, factor, own) in enumerate(zip(seen, factors, slots, strict=True)):
        fast = (noise.fast_share * view.track.slow_sigma) ** 2 * SAMPLING_S / noise.fast_s
        steps[row, own - first] = view.steps()
        variances[row, own - first] = 2 * (view.track.white_sigma**2 + fast) * factor**2
    weights = np.isfinite(steps) / variances
    others = weights.sum(axis=0) - weights
    others[others < 1e-6] = np.nan
    weighted = np.nan_to_num(steps) * weights
    squares = (steps - (weighted.sum(axis=0) - weighted) / others) ** 2 / (variances + 1 / others)
    for factor, own, row_squares in zip(factors, slots, np.minimum(squares, _SPIKE_SIGMAS**2), strict=True):
        total, count = (
            np.convolve(v, np.ones(2 * _LOCAL_EPOCHS + 1))
            for v in (np.nan_to_num(row_squares), np.isfinite(row_squares))
        )
        ratio = (total / np.maximum(count, _LOCAL_EPOCHS))[own - first + _LOCAL_EPOCHS]
        factor *= np.sqrt(np.maximum(1, ratio - _CHANCE_EXCESS))
    return factors


def clock_jumps(seen: Sequence[View]) -> np.ndarray:
    """Times just before a one-epoch step that every station in view shares.

    A burn changes the rate instead.
    """
    times, spikes = [np.zeros(0)], [np.zeros(0, bool)]
    for view in seen:
        steps = view.steps()
        around = median(sliding_window_view(np.pad(steps, 2, constant_values=np.nan), 5))
        times.append(np.round(view.track.times[np.isfinite(steps)]))
        spikes.append(np.abs(steps - around)[np.isfinite(steps)] > _CLOCK_JUMP_M)
    epochs, index = np.unique(np.concatenate(times), return_inverse=True)
    return epochs[np.bincount(index, ~np.concatenate(spikes), len(epochs)) == 0] - 1


def _smoothed(track: Track) -> Track:
    """With the code averaged along the phase, and each arc of phase moved onto the code."""
    code, phase = track.code.copy(), track.phase.copy()
    for run in runs(np.diff(track.arc, prepend=np.nan) != 0):
        if run.stop - run.start > 1:
            phase[run] += np.mean(code[run] - phase[run])
            total = np.concatenate([[0], np.cumsum(code[run] - phase[run])])
            centre = np.arange(len(total) - 1)
            low, high = (
                np.maximum(centre - _SMOOTHING_EPOCHS, 0),
                np.minimum(centre + _SMOOTHING_EPOCHS + 1, len(centre)),
            )
            code[run] = phase[run] + (total[high] - total[low]) / (high - low)
    return replace(track, code=code, phase=phase)
