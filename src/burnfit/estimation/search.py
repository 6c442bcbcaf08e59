"""The search with observations: refine a burn that the arcs gave, or work through the data to find burns."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from burnfit.arcs.fit import FAILURES
from burnfit.estimation import between_arcs
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.reshaping import clock_step, mended
from burnfit.estimation.residuals import compare_tracks
from burnfit.estimation.settling import Found, Scope, are_apart, further_burn, in_order, relocated, settled
from burnfit_fitting.joint import Solution, unedited
from burnfit_fitting.model import Burn, FitError
from burnfit_fitting.timing import scan

_DEPARTURE_M = 500.0  # a step ends soon after the ranges leave the orbit by this much
_SETTLING_S = 1800.0  # of data after a burn that the search waits for, while there is more


def explain(problem: EstimationProblem) -> Found | None:
    """The simplest solution that explains the data: no burn, one from the arcs, or those of a search."""
    whole, solution = Scope(problem.window), None
    if problem.other_arc is not None:
        with suppress(*FAILURES):
            solution = between_arcs.fit_between_arcs(problem)
            if solution is None:
                return Found(problem.prediction, whole)
            if is_explained(problem, found := _with_further_burns(problem, _with_ranges(problem, solution))):
                return found
    if problem.tracks:
        problem.clock_steps = ()
        with suppress(*FAILURES):
            if is_explained(problem, found := sequential_search(problem)):
                return found
        # Observations that fit nothing must not hide a burn on which the arcs agree.
        if solution and is_explained(problem, Found(solution, whole)):
            return Found(solution, whole)
    return None


def sequential_search(problem: EstimationProblem) -> Found:
    """Take in the observations a few hours at a time, away from the reference arc, adding burns.

    Each step stays close enough to the last orbit for the search to be linear. The other arc comes last.
    """
    times = np.concatenate([track.times for track in problem.tracks])
    sign = 1.0 if problem.forward else -1.0
    near_edge, end = (problem.window[0], times.max()) if problem.forward else (problem.window[1], times.min())
    horizon = sign * max(sign * near_edge, (sign * times).min())
    found = Found(problem.prediction, Scope(problem.window))
    while sign * (end - horizon) > 0:
        horizon = _next_horizon(problem, found.solution, horizon, end, sign)
        span = (-np.inf, horizon) if problem.forward else (horizon, np.inf)
        window = max(problem.window[0], span[0]), min(problem.window[1], span[1])
        if window[1] > window[0]:
            found = settled(problem, found.solution, found.solution.burns, Scope(window, span, False))
            found = _with_further_burns(problem, found, horizon if horizon != end else np.inf)
    if problem.other_arc is not None:
        found = settled(problem, found.solution, found.solution.burns, Scope(problem.window))
        found = _with_further_burns(problem, found)
    return _simplified(problem, found)


def is_explained(problem: EstimationProblem, found: Found) -> bool:
    """Whether the fit converged, its residuals are noise, and no further burn is called for."""
    solution, worst = found.solution, problem.settings.search.worst_scale
    blocks = zip(solution.system.blocks, solution.system.scales, strict=True)
    noisy = any(scale > worst * problem.prediction.scales.get(rows.name, 1.0) for rows, scale in blocks)
    if noisy or not solution.converged or not are_apart(problem, solution.burns):
        return False
    if found.ranges is None:  # with no shape to fit, a burn close to the first counts too
        best = scan(solution.system, solution.burns, found.scope.window)[0]
        gain = solution.system.solve(solution.burns).chi2 - best.chi2
        return gain <= problem.settings.search.confirm_chi2 or best.burns[-1].size <= problem.smallest_burn
    return further_burn(problem, found, solution.system)[0] is None


def _with_ranges(problem: EstimationProblem, solution: Solution) -> Found:
    """Add the observations to a fit between two arcs, or without any, move its burn if a rival is better."""
    if not problem.tracks and not (
        solution.converged and relocated(solution, problem.window) is not solution.burns
    ):
        return Found(solution, Scope(problem.window))
    reach = problem.settings.search.range_span_s
    span = solution.burns[0].start - reach, solution.burns[-1].end + reach
    return settled(problem, solution, solution.burns, Scope(problem.window, span))


def _with_further_burns(problem: EstimationProblem, found: Found, horizon: float = np.inf) -> Found:
    """Mend the shapes of the known burns, and add burns for as long as each earns its place."""
    search, found = problem.settings.search, mended(problem, found)
    while found.ranges and len(found.solution.burns) < search.most_burns:
        solution, system = found.solution, unedited(found.solution)
        burn, gain = further_burn(problem, found, system)
        if burn is None or abs(horizon - burn.epoch) < _SETTLING_S:
            break
        time, clock_gain = clock_step(problem, found, system)
        if clock_gain > gain + search.confirm_chi2:
            problem.clock_steps += (time,)
            found = settled(problem, solution, solution.burns, found.scope)
            continue
        try:
            trial = mended(
                problem, settled(problem, solution, in_order([*solution.burns, burn]), found.scope)
            )
            rival = problem.fit(solution, trial.solution.system.blocks, solution.burns, found.scope.window, 2)
        except FitError:
            break
        burns = trial.solution.burns
        earned = rival.cost - trial.solution.cost > search.confirm_chi2 and len(burns) > len(solution.burns)
        if not earned or min(b.size for b in burns) < problem.smallest_burn:
            break
        if not are_apart(problem, burns):
            return mended(problem, settled(problem, trial.solution, _joined(problem, burns), found.scope))
        found = trial
    return found


def _joined(problem: EstimationProblem, burns: Sequence[Burn]) -> list[Burn]:
    """With those that are too close to be separate as one steady burn."""
    joined = [burns[0]]
    for burn in burns[1:]:
        joined[-1:] = (
            [joined[-1], burn]
            if are_apart(problem, [joined[-1], burn])
            else [_as_one(problem, joined[-1], burn)]
        )
    return joined


def _as_one(problem: EstimationProblem, early: Burn, late: Burn) -> Burn:
    start, end = min(early.start, late.start), max(early.end, late.end)
    return Burn((start + end) / 2, min(end - start, problem.settings.fit.longest_burn_s), early.dv + late.dv)


def _simplified(problem: EstimationProblem, found: Found) -> Found:
    """Neighbouring burns joined where one does as well: a long burn is first seen in part."""
    solution, search = found.solution, problem.settings.search
    if not are_apart(problem, solution.burns):
        return mended(problem, settled(problem, solution, _joined(problem, solution.burns), found.scope))
    for index, (early, late) in enumerate(pairwise(solution.burns)):
        if late.start - early.end < search.march_step_s:
            burns = [*solution.burns[:index], _as_one(problem, early, late), *solution.burns[index + 2 :]]
            with suppress(FitError):
                trial = problem.fit(solution, solution.system.blocks, burns, found.scope.window, iterations=5)
                if trial.converged and trial.cost - solution.cost < search.confirm_chi2:
                    return _simplified(problem, settled(problem, trial, trial.burns, found.scope))
    return found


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
