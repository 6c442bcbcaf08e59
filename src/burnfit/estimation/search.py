"""The search with observations: refine a burn that the arcs gave, or march through the data to find burns."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from burnfit.estimation.case import Case
from burnfit.estimation.range_rows import RangeRows
from burnfit.estimation.views import views
from burnfit_fitting.joint import Solution, unedited
from burnfit_fitting.model import Burn, FitError, Rows
from burnfit_fitting.timing import Window, scan

_RESAMPLE_S = 150.0  # a start or an end that moves further leaves the densely sampled epochs
_REWEIGH_S = 10.0  # the noise is judged against the starting burn, so that must not be far off
_DEPARTURE_M = 500.0  # the march stops soon after the ranges leave the orbit by this much
_SETTLING_S = 1800.0  # of data after a burn that the march waits for, while there is more


@dataclass(frozen=True)
class Found:
    """A solution, and the observations in it."""

    solution: Solution
    ranges: RangeRows | None = None
    window: Window | None = None  # where its burns were sought, if not in the whole of the candidate's


def with_ranges(case: Case, solution: Solution) -> Found:
    """Add the observations to a fit between two arcs, or without any, move its burn if a rival is better."""
    if not case.tracks and not (
        solution.converged and _relocated(solution, case.window) is not solution.burns
    ):
        return Found(solution)
    reach = case.settings.search.range_span_s
    span = solution.burns[0].start - reach, solution.burns[-1].end + reach
    return _settled(case, solution, solution.burns, span, case.window, with_far=True)


def march(case: Case) -> Found:
    """Take in the observations a few hours at a time, away from the anchor, adding burns as they show.

    Each step stays close enough to the last orbit for the search to be linear. The far arc comes last.
    """
    times = np.concatenate([track.times for track in case.tracks])
    sign = 1.0 if case.forward else -1.0
    near_edge, end = (case.window[0], times.max()) if case.forward else (case.window[1], times.min())
    horizon = sign * max(sign * near_edge, (sign * times).min())
    found = Found(case.coast)
    while sign * (end - horizon) > 0:
        horizon = _next_horizon(case, found.solution, horizon, end, sign)
        span = (-np.inf, horizon) if case.forward else (horizon, np.inf)
        window = max(case.window[0], span[0]), min(case.window[1], span[1])
        if window[1] > window[0]:
            found = _step(case, found, span, window, horizon if horizon != end else np.inf, with_far=False)
    if case.far is not None:
        found = _step(case, found, (-np.inf, np.inf), case.window, np.inf, with_far=True)
    return _simplified(case, found)


def finished(case: Case, found: Found) -> Found:
    """The solution to report."""
    return replace(found, solution=case.relaxed(found.solution, found.window or case.window))


def is_explained(case: Case, found: Found) -> bool:
    """Whether the fit converged, its residuals are noise, and no further burn is called for."""
    solution = found.solution
    worst = case.settings.search.worst_scale
    blocks = zip(solution.system.blocks, solution.system.scales, strict=True)
    noisy = any(scale > worst * case.coast.scales.get(rows.name, 1.0) for rows, scale in blocks)
    return (
        solution.converged
        and not noisy
        and _further_burn(case, solution, found.window or case.window, edited=True) is None
    )


def _simplified(case: Case, found: Found) -> Found:
    """Neighbouring burns joined where one does as well: a long burn is first seen in part."""
    solution, window = found.solution, found.window or case.window
    for index, (early, late) in enumerate(pairwise(solution.burns)):
        if late.start - early.end < case.settings.search.march_step_s:
            joined = Burn(
                (early.start + late.end) / 2,
                min(late.end - early.start, case.settings.fit.longest_burn_s),
                early.dv + late.dv,
            )
            burns = [*solution.burns[:index], joined, *solution.burns[index + 2 :]]
            with suppress(FitError):
                trial = case.fit(solution, solution.system.blocks, burns, window, iterations=5)
                if trial.converged and trial.cost - solution.cost < case.settings.search.confirm_chi2:
                    everything, with_far = (-np.inf, np.inf), case.far is not None
                    return _simplified(
                        case, _settled(case, trial, trial.burns, everything, window, with_far=with_far)
                    )
    return found


def _step(case: Case, found: Found, span: Window, window: Window, horizon: float, *, with_far: bool) -> Found:
    """Fit the known burns to a longer span, and add burns for as long as each earns its place."""
    found = _settled(case, found.solution, found.solution.burns, span, window, with_far=with_far)
    while found.ranges and len(found.solution.burns) < case.settings.search.most_burns:
        solution = found.solution
        burn = _further_burn(case, solution, window, edited=False)
        if burn is None or abs(horizon - burn.epoch) < _SETTLING_S:
            break
        try:
            trial = _settled(
                case,
                solution,
                sorted([*solution.burns, burn], key=lambda b: b.epoch),
                span,
                window,
                with_far=with_far,
            )
            rival = case.fit(solution, trial.solution.system.blocks, solution.burns, window, iterations=2)
        except FitError:
            break
        gain = rival.cost - trial.solution.cost
        if (
            gain < case.settings.search.confirm_chi2
            or min(b.size for b in trial.solution.burns) < case.smallest_burn
        ):
            break
        found = trial
    return found


def _settled(
    case: Case, near: Solution, burns: Sequence[Burn], span: Window, window: Window, *, with_far: bool
) -> Found:
    """Fit, move each burn to the best place in the window, and sample the data afresh until all stay put."""
    for attempt in range(4):
        ranges = case.ranges(near, burns, span)
        blocks: list[Rows] = case.products(burns, with_far=with_far) + ([ranges.rows] if ranges else [])
        # With no burn in the model the data may be far from any orbit, and iterating would only chase them.
        solution = case.fit(near, blocks, burns, window, iterations=0 if burns else 1)
        if not burns:
            return Found(
                Solution(near.parameters, (), near.orbit, solution.system, solution.cost, True),
                ranges,
                window,
            )
        moved = _relocated(solution, window)
        shift = max(
            max(abs(a.start - b.start), abs(a.end - b.end)) for a, b in zip(burns, moved, strict=True)
        )
        if moved is solution.burns and (shift < (_RESAMPLE_S if attempt else _REWEIGH_S) or ranges is None):
            break
        near, burns = solution, moved
    return Found(solution, ranges, window)


def _relocated(solution: Solution, window: Window) -> tuple[Burn, ...]:
    """The burns, with one moved if another place in the window fits clearly better."""
    system = solution.system
    current = system.solve(solution.burns).chi2
    for index, burn in enumerate(solution.burns):
        best = scan(system, solution.burns[:index] + solution.burns[index + 1 :], window, burn.duration)[0]
        if best.chi2 < current - 4 and abs(best.burns[-1].epoch - burn.epoch) > _RESAMPLE_S:
            return tuple(sorted(best.burns, key=lambda b: b.epoch))
    return solution.burns


def _further_burn(case: Case, solution: Solution, window: Window, *, edited: bool) -> Burn | None:
    system = solution.system if edited else unedited(solution)
    best = scan(system, solution.burns, window)[0]
    gain = system.solve(solution.burns).chi2 - best.chi2
    needed = gain > case.settings.search.confirm_chi2 and best.burns[-1].size > case.smallest_burn
    return best.burns[-1] if needed else None


def _next_horizon(case: Case, solution: Solution, horizon: float, end: float, sign: float) -> float:
    ahead = case.settings.search.march_step_s
    span = sorted([horizon, horizon + sign * ahead])
    for view in views(
        [track.between(*span) for track in case.tracks], solution.orbit, case.candidate.pattern, 10.0
    ):
        code = view.residuals.code[:: int(sign)]
        if (left := np.abs(code - code[0]) > _DEPARTURE_M).any():
            ahead = min(ahead, abs(view.track.times[:: int(sign)][np.argmax(left)] - horizon) + _SETTLING_S)
    return end if sign * (end - horizon) < ahead + _SETTLING_S else horizon + sign * ahead
