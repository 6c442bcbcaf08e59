"""A given set of burns fitted to the arcs and the observations until it stays put."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.range_rows import RANGES, RangeRows
from burnfit_fitting.joint import Solution
from burnfit_fitting.model import Burn
from burnfit_fitting.shapes import Shapes
from burnfit_fitting.system import System
from burnfit_fitting.timing import Window, scan

_RESAMPLE_S = 150.0  # a start or an end that moves further leaves the densely sampled epochs
_REWEIGH_S = 10.0  # the noise is judged against the starting burn, so that must not be far off
_ITERATIONS = 7


@dataclass(frozen=True)
class Scope:
    """What enters a fit."""

    window: Window  # where its burns are sought
    span: Window = (-np.inf, np.inf)  # of the observations
    with_other_arc: bool = True


@dataclass(frozen=True)
class Found:
    """A solution, and the observations in it."""

    solution: Solution
    scope: Scope
    ranges: RangeRows | None = None
    shapes: tuple[Shapes | None, ...] = ()  # for each burn, once it is finished


def settled(problem: EstimationProblem, near: Solution, burns: Sequence[Burn], scope: Scope) -> Found:
    """Fit, move each burn to the best place in the window, and sample the data afresh until all stay put."""
    for attempt in range(4):
        ranges = problem.ranges(near, burns, scope.span)
        blocks = problem.products(burns, with_other_arc=scope.with_other_arc) + (
            [ranges.rows] if ranges else []
        )
        # With no burn in the model the data may be far from any orbit, and iterating would only chase them.
        solution = problem.fit(near, blocks, burns, scope.window, iterations=_ITERATIONS if burns else 1)
        if not burns:
            return Found(
                Solution(near.parameters, (), near.orbit, solution.system, solution.cost, True), scope, ranges
            )
        moved = relocated(solution, scope.window)
        shift = max(
            max(abs(a.start - b.start), abs(a.end - b.end)) for a, b in zip(burns, moved, strict=True)
        )
        if moved is solution.burns and (shift < (_RESAMPLE_S if attempt else _REWEIGH_S) or ranges is None):
            break
        if (
            ranges
            and moved is solution.burns
            and solution.scales[RANGES] > problem.settings.search.worst_scale
        ):
            break  # the model is wrong, and fresh samples will not mend that
        near, burns = solution, moved
    return Found(solution, scope, ranges)


def relocated(solution: Solution, window: Window) -> tuple[Burn, ...]:
    """The burns, with a steady one moved if another place in the window fits clearly better."""
    system = solution.system
    current = system.solve(solution.burns).chi2
    for index, burn in enumerate(solution.burns):
        if burn.shape is None:
            best = scan(system, solution.burns[:index] + solution.burns[index + 1 :], window, burn.duration)[
                0
            ]
            if best.chi2 < current - 4 and abs(best.burns[-1].epoch - burn.epoch) > _RESAMPLE_S:
                return in_order(best.burns)
    return solution.burns


def further_burn(problem: EstimationProblem, found: Found, system: System) -> tuple[Burn | None, float]:
    """The best burn that stands clear of those already found, and its gain in χ², if one is called for."""
    burns, search = found.solution.burns, problem.settings.search
    current = system.solve(burns).chi2
    for fit in scan(system, burns, found.scope.window):
        new, gain = fit.burns[-1], current - fit.chi2
        if (
            gain > search.confirm_chi2
            and new.size > problem.smallest_burn
            and are_apart(problem, [*burns, new])
        ):
            return new, gain
    return None, 0.0


def are_apart(problem: EstimationProblem, burns: Sequence[Burn]) -> bool:
    """Whether each pause between them is long enough to make them separate burns."""
    pause = problem.settings.fit.longest_pause_s
    return all(late.start - early.end >= pause for early, late in pairwise(in_order(burns)))


def in_order(burns: Sequence[Burn]) -> tuple[Burn, ...]:
    """By epoch."""
    return tuple(sorted(burns, key=lambda burn: burn.epoch))
