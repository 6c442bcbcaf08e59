"""Stations' code and phase as rows of the joint fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from burnfit.arcs.product_rows import mean_motion
from burnfit.basics.constants import LIGHT_M_S, SAMPLING_S
from burnfit.estimation.residuals import ComparedTrack, compare_tracks
from burnfit.estimation.track_noise import clock_jumps, clock_walk, noisiness
from burnfit.gnss.antennas import Pattern
from burnfit.gnss.calibration import low_elevation
from burnfit.gnss.signals import slots_of
from burnfit.gnss.site import is_crowded, spread_out
from burnfit.gnss.tracking import Track
from burnfit.settings import SearchSettings, Settings
from burnfit_fitting import noise
from burnfit_fitting.joint import Solution
from burnfit_fitting.model import Burn, Orbit, Rows
from burnfit_orbit.vectors import norm

RANGES = "ranges"
_FAR_S, _NEAR_S = 900.0, 300.0
_CALIBRATED_SHARE = 0.05  # of the antenna offset's sigma that remains with ANTEX
_CLOCK_STEP_M_S = 0.1
_MARGIN_S, _WATCHED_SHARE = 4 * SAMPLING_S, 0.6


@dataclass(frozen=True)
class _Sample:
    """The epochs of one track that enter the fit, and which of them as phase and as code."""

    compared: ComparedTrack
    rows: np.ndarray
    phase: np.ndarray
    code: np.ndarray
    noisiness: np.ndarray


@dataclass(frozen=True)
class RangeRows:
    """The rows, and what went into them."""

    rows: Rows
    stations: tuple[str, ...]
    evidence: tuple[str, ...]
    step_stations: np.ndarray  # the first rows are steps of the phase: whose, and from when to when
    step_spans: np.ndarray

    def watching(self, solution: Solution, start: float, end: float) -> list[str]:
        """The stations whose phase, as the fit used it, runs through most of a span and a margin."""
        first, last = start - _MARGIN_S, end + _MARGIN_S
        seconds = np.diff(self.step_spans.clip(first, last))[:, 0]
        rejected = np.array(solution.system.rejected_in(self.rows), int)
        seconds[rejected[rejected < len(seconds)]] = 0
        needed = _WATCHED_SHARE * (last - first)
        return [name for name in self.stations if seconds[self.step_stations == name].sum() >= needed]


def range_rows(
    tracks: Sequence[Track],
    orbit: Orbit,
    burns: Sequence[Burn],
    pattern: Pattern,
    settings: Settings,
    *,
    clock_steps: Sequence[float] = (),
    with_phase: bool = True,
) -> RangeRows | None:
    """Every epoch in and around each burn, and fewer elsewhere. The clock's rate may step at `clock_steps`.

    The phase is differenced in time within each arc, with the full covariance. That is the same as
    estimating float ambiguities, and a slip that the tests missed spoils one row alone.
    """
    seen = compare_tracks(tracks, orbit, pattern, settings.observations.elevation_mask_deg)
    samples = _within_budget(
        [
            _sample(*pair, burns, settings.fit.longest_pause_s, with_phase)
            for pair in zip(seen, noisiness(seen, settings.ranges), strict=True)
        ],
        burns,
        settings.search,
    )
    if not samples:
        return None
    sampled = [sample.compared.track[sample.rows] for sample in samples]

    def stacked(phase: Sequence[np.ndarray], code: Sequence[np.ndarray]) -> np.ndarray:
        parts = ((p[s.phase], c[s.code]) for s, p, c in zip(samples, phase, code, strict=True))
        return np.concatenate([part for pair in parts for part in pair])

    def observe(trial: Orbit) -> tuple[np.ndarray, np.ndarray]:
        residuals = [compared.residuals for compared in compare_tracks(sampled, trial, pattern)]
        sight = [r.line_of_sight for r in residuals]
        return stacked([r.phase for r in residuals], [r.code for r in residuals]), stacked(sight, sight)

    times = stacked(*[[track.times for track in sampled]] * 2)
    antenna = stacked(*[[s.compared.residuals.antenna_partials[s.rows] for s in samples]] * 2)
    antenna = antenna * settings.ranges.antenna_offset_m * (_CALIBRATED_SHARE if pattern.offset.any() else 1)
    states = orbit.states(times[:1])
    shared = np.hstack([antenna, *(_relativity(times, burn, states[0]) for burn in burns)])
    for step in clock_steps:
        since = np.maximum(times - step, 0)[:, None]
        shared = np.hstack([shared, since * _CLOCK_STEP_M_S, (since > 0) * _CLOCK_STEP_M_S * _FAR_S])
    covariance = noise.clock_covariance(
        times, clock_walk(seen), mean_motion(states[:, :3]), clock_jumps(seen), settings.ranges
    )
    covariance += shared @ shared.T
    _add_station_noise(covariance, samples, settings)

    arcs = stacked(
        [index * 1e10 + track.arc for index, track in enumerate(sampled)],
        [np.full(len(t), np.nan) for t in sampled],
    )
    evidence = [name for name, used in (("phase", np.isfinite(arcs)), ("code", np.isnan(arcs))) if used.any()]
    stations = tuple(sorted({track.site.name for track in sampled}))
    names = stacked(*[[np.full(len(track), track.site.name) for track in sampled]] * 2)
    later = np.flatnonzero(np.diff(arcs) == 0) + 1
    rows = Rows(RANGES, times, observe, covariance, _differences(arcs))
    return RangeRows(
        rows, stations, tuple(evidence), names[later], np.column_stack([times[later - 1], times[later]])
    )


def tracked_through(track: Track, start: float, end: float) -> bool:
    """Whether a station's phase runs through most of the time around a burn."""
    near = track.between(start - _MARGIN_S, end + _MARGIN_S)
    linked = np.diff(near.times)[np.diff(near.arc) == 0].sum()
    return bool(linked >= _WATCHED_SHARE * (end - start + 2 * _MARGIN_S))


def _sample(
    compared: ComparedTrack, factors: np.ndarray, burns: Sequence[Burn], reach_s: float, with_phase: bool
) -> _Sample:
    track = compared.track
    slots = slots_of(track.times)
    chosen = slots % _FAR_S == 0
    for burn in burns:
        edge = np.minimum(np.abs(slots - burn.start), np.abs(slots - burn.end))
        chosen |= (edge <= 4 * _FAR_S) & (slots % _NEAR_S == 0)
        chosen |= (slots >= burn.start - reach_s) & (slots <= burn.end + reach_s)
    chosen[-1] = True  # the newest data matter most just after a burn
    rows = np.flatnonzero(chosen)
    _, arc, counts = np.unique(track.arc[rows], return_inverse=True, return_counts=True)
    phase = (counts[arc] > 1) & np.isfinite(track.phase[rows]) & with_phase
    code = slots[rows] % np.where(phase, 2 * _FAR_S, _FAR_S) == 0
    used = phase | code
    return _Sample(compared, rows[used], phase[used], code[used], factors[rows[used]])


def _within_budget(samples: list[_Sample], burns: Sequence[Burn], search: SearchSettings) -> list[_Sample]:
    """Stations far apart see a burn from different sides; a neighbour adds little."""
    samples = sorted(
        (s for s in samples if len(s.rows)),
        key=lambda s: (s.compared.track.slow_sigma, s.compared.track.site.name),
    )
    tracks = [sample.compared.track for sample in samples]
    saw = {t.site.name for t in tracks if any(tracked_through(t, burn.start, burn.end) for burn in burns)}
    names = list(dict.fromkeys(s.compared.track.site.name for s in samples))
    place = {s.compared.track.site.name: s.compared.track.site.position for s in samples}

    def ordered(group: list[str]) -> list[str]:
        return [group[index] for index in spread_out(np.array([place[name] for name in group]))]

    chosen: list[str] = []
    for name in sorted(names, key=lambda name: name not in saw):
        if not is_crowded(place[name], [place[other] for other in chosen]):
            chosen.append(name)
    names = [name for name in names if name in chosen]
    first = ordered([name for name in names if name in saw])[: search.witnesses]
    kept: list[_Sample] = []
    for name in dict.fromkeys([*first, *ordered(names)]):
        if sum(s.phase.sum() + s.code.sum() for s in kept) < search.most_rows:
            kept += [s for s in samples if s.compared.track.site.name == name]
    return kept


def _add_station_noise(covariance: np.ndarray, samples: Sequence[_Sample], settings: Settings) -> None:
    begin = 0
    for sample in samples:
        track = sample.compared.track[sample.rows]
        by_elevation = low_elevation(sample.compared.residuals.sin_elevation[sample.rows])
        phase = track.times[sample.phase], sample.noisiness[sample.phase], track.white_sigma, track.slow_sigma
        for block in (
            noise.phase_covariance(*phase, settings.ranges),
            noise.code_covariance(
                track.times[sample.code], by_elevation[sample.code], track.code_bias_sigma, settings.ranges
            ),
        ):
            covariance[begin : begin + len(block), begin : begin + len(block)] += block
            begin += len(block)


def _relativity(times: np.ndarray, burn: Burn, state: np.ndarray) -> np.ndarray:
    """What a burn does to the clock, as sigmas: the usual periodic term steps, and the mean rate changes."""
    step = 2 * norm(state[:3]) * abs(burn.dv[0]) / LIGHT_M_S
    rate = 3 * norm(state[3:]) * abs(burn.dv[1]) / LIGHT_M_S
    done = np.clip((times - burn.start) / burn.duration, 0, 1)
    return np.column_stack([step * done, rate * np.maximum(times - burn.epoch, 0)])


def _differences(arcs: np.ndarray) -> sparse.csr_array:
    """Phase rows less the one before in their arc; code rows, marked NaN, as they are."""
    identity = sparse.eye_array(len(arcs), format="csr")
    later = np.flatnonzero(np.diff(arcs) == 0) + 1
    return sparse.vstack(
        [identity[later] - identity[later - 1], identity[np.flatnonzero(np.isnan(arcs))]], format="csr"
    )
