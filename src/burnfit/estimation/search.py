"""The search with observations: refine a burn that the arcs gave, or work through the data to find burns."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from burnfit.arcs.fit import FAILURES
from burnfit.estimation import between_arcs
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.range_rows import RangeRows
from burnfit.estimation.residuals import compare_tracks
from burnfit_fitting.joint import Solution, unedited
from burnfit_fitting.model import Burn, FitError, Rows
from burnfit_fitting.timing import Window, scan

_RESAMPLE_S = 150.0  # a start or an end that moves further leaves the densely sampled epochs
_REWEIGH_S = 10.0  # the noise is judged against the starting burn, so that must not be far off
_DEPARTURE_M = 500.0  # a step ends soon after the ranges leave the orbit by this much
_SETTLING_S = 1800.0  # of data after a burn that the search waits for, while there is more


@dataclass(frozen=True)
class Found:
    """A solution, and the observations in it."""

    solution: Solution
    ranges: RangeRows | None = None
    window: Window | None = None  # where its burns were sought, if not in the whole of the candidate's


def explain(problem: EstimationProblem) -> Found | None:
    """The simplest solution that explains the data: no burn, one from the arcs, or those of a search."""
    if problem.other_arc is not None:
        try:
            solution = between_arcs.fit_between_arcs(problem)
            if solution is None:
                return Found(problem.prediction)
            found = with_ranges(problem, solution)
            if is_explained(problem, found):
                return found
        except FAILURES:
            solution = None
    if problem.tracks:
        try:
            if is_explained(problem, found := sequential_search(problem)):
                return found
        except FAILURES:
            pass
    # Observations that fit nothing must not hide a burn on which the arcs agree.
    if (
        problem.other_arc is not None
        and problem.tracks
        and solution
        and is_explained(problem, Found(solution))
    ):
        return Found(solution)
    return None


def with_ranges(problem: EstimationProblem, solution: Solution) -> Found:
    """Add the observations to a fit between two arcs, or without any, move its burn if a rival is better."""
    if not problem.tracks and not (
        solution.converged and _relocated(solution, problem.window) is not solution.burns
    ):
        return Found(solution)
    reach = problem.settings.search.range_span_s
    span = solution.burns[0].start - reach, solution.burns[-1].end + reach
    return _settled(problem, solution, solution.burns, span, problem.window, with_other_arc=True)


def sequential_search(problem: EstimationProblem) -> Found:
    """Take in the observations a few hours at a time, away from the reference arc, adding burns.

    Each step stays close enough to the last orbit for the search to be linear. The other arc comes last.
    """
    times = np.concatenate([track.times for track in problem.tracks])
    sign = 1.0 if problem.forward else -1.0
    near_edge, end = (problem.window[0], times.max()) if problem.forward else (problem.window[1], times.min())
    horizon = sign * max(sign * near_edge, (sign * times).min())
    found = Found(problem.prediction)
    while sign * (end - horizon) > 0:
        horizon = _next_horizon(problem, found.solution, horizon, end, sign)
        span = (-np.inf, horizon) if problem.forward else (horizon, np.inf)
        window = max(problem.window[0], span[0]), min(problem.window[1], span[1])
        if window[1] > window[0]:
            found = _step(
                problem, found, span, window, horizon if horizon != end else np.inf, with_other_arc=False
            )
    if problem.other_arc is not None:
        found = _step(problem, found, (-np.inf, np.inf), problem.window, np.inf, with_other_arc=True)
    return _simplified(problem, found)


def finished(problem: EstimationProblem, found: Found) -> Found:
    """The solution to report."""
    return replace(found, solution=problem.relaxed(found.solution, found.window or problem.window))


def is_explained(problem: EstimationProblem, found: Found) -> bool:
    """Whether the fit converged, its residuals are noise, and no further burn is called for."""
    solution = found.solution
    worst = problem.settings.search.worst_scale
    blocks = zip(solution.system.blocks, solution.system.scales, strict=True)
    noisy = any(scale > worst * problem.prediction.scales.get(rows.name, 1.0) for rows, scale in blocks)
    return (
        solution.converged
        and not noisy
        and _further_burn(problem, solution, found.window or problem.window, edited=True) is None
    )


def _simplified(problem: EstimationProblem, found: Found) -> Found:
    """Neighbouring burns joined where one does as well: a long burn is first seen in part."""
    solution, window = found.solution, found.window or problem.window
    for index, (early, late) in enumerate(pairwise(solution.burns)):
        if late.start - early.end < problem.settings.search.march_step_s:
            joined = Burn(
                (early.start + late.end) / 2,
                min(late.end - early.start, problem.settings.fit.longest_burn_s),
                early.dv + late.dv,
            )
            burns = [*solution.burns[:index], joined, *solution.burns[index + 2 :]]
            with suppress(FitError):
                trial = problem.fit(solution, solution.system.blocks, burns, window, iterations=5)
                if trial.converged and trial.cost - solution.cost < problem.settings.search.confirm_chi2:
                    everything, with_other_arc = (-np.inf, np.inf), problem.other_arc is not None
                    return _simplified(
                        problem,
                        _settled(
                            problem, trial, trial.burns, everything, window, with_other_arc=with_other_arc
                        ),
                    )
    return found


def _step(
    problem: EstimationProblem,
    found: Found,
    span: Window,
    window: Window,
    horizon: float,
    *,
    with_other_arc: bool,
) -> Found:
    """Fit the known burns to a longer span, and add burns for as long as each earns its place."""
    found = _settled(
        problem, found.solution, found.solution.burns, span, window, with_other_arc=with_other_arc
    )
    while found.ranges and len(found.solution.burns) < problem.settings.search.most_burns:
        solution = found.solution
        burn = _further_burn(problem, solution, window, edited=False)
        if burn is None or abs(horizon - burn.epoch) < _SETTLING_S:
            break
        try:
            trial = _settled(
                problem,
                solution,
                sorted([*solution.burns, burn], key=lambda b: b.epoch),
                span,
                window,
                with_other_arc=with_other_arc,
            )
            rival = problem.fit(solution, trial.solution.system.blocks, solution.burns, window, iterations=2)
        except FitError:
            break
        gain = rival.cost - trial.solution.cost
        if (
            gain < problem.settings.search.confirm_chi2
            or min(b.size for b in trial.solution.burns) < problem.smallest_burn
        ):
            break
        found = trial
    return found


def _settled(
    problem: EstimationProblem,
    near: Solution,
    burns: Sequence[Burn],
    span: Window,
    window: Window,
    *,
    with_other_arc: bool,
) -> Found:
    """Fit, move each burn to the best place in the window, and sample the data afresh until all stay put."""
    for attempt in range(4):
        ranges = problem.ranges(near, burns, span)
        blocks: list[Rows] = problem.products(burns, with_other_arc=with_other_arc) + (
            [ranges.rows] if ranges else []
        )
        # With no burn in the model the data may be far from any orbit, and iterating would only chase them.
        solution = problem.fit(near, blocks, burns, window, iterations=0 if burns else 1)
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


def _further_burn(
    problem: EstimationProblem, solution: Solution, window: Window, *, edited: bool
) -> Burn | None:
    system = solution.system if edited else unedited(solution)
    best = scan(system, solution.burns, window)[0]
    gain = system.solve(solution.burns).chi2 - best.chi2
    needed = gain > problem.settings.search.confirm_chi2 and best.burns[-1].size > problem.smallest_burn
    return best.burns[-1] if needed else None


def _next_horizon(
    problem: EstimationProblem, solution: Solution, horizon: float, end: float, sign: float
) -> float:
    ahead = problem.settings.search.march_step_s
    span = sorted([horizon, horizon + sign * ahead])
    for compared in compare_tracks(
        [track.between(*span) for track in problem.tracks], solution.orbit, problem.candidate.pattern, 10.0
    ):
        code = compared.residuals.code[:: int(sign)]
        if (left := np.abs(code - code[0]) > _DEPARTURE_M).any():
            ahead = min(
                ahead, abs(compared.track.times[:: int(sign)][np.argmax(left)] - horizon) + _SETTLING_S
            )
    return end if sign * (end - horizon) < ahead + _SETTLING_S else horizon + sign * ahead
