"""The stages of the orbit determination: the burns, then code alone, then code and phase."""

from dataclasses import dataclass, replace

import numpy as np

from burnfit.basics.gpstime import iso
from burnfit.errors import BurnfitError
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.search import Found, explain, finished, is_explained
from burnfit_fitting.joint import Solution


@dataclass(frozen=True)
class Stages:
    """`final` has no ranges if the gap was bridged from the orbits alone."""

    final: Found
    code_only: Solution | None = None


def determine(problem: EstimationProblem) -> Stages:
    """Start from the estimated burns and refit the state, the forces and the burns to the whole window."""
    found = explain(problem)
    if found is None:
        span = f"{iso(problem.window[0], 0)} and {iso(problem.window[1], 0)}"
        raise BurnfitError(
            f"no burn or set of burns explains {problem.candidate.satellite} between {span}, so "
            "no orbit can be given; see `burnfit estimate`"
        )
    start = found.solution
    burns, window, everything = start.burns, found.window or problem.window, (-np.inf, np.inf)
    products = problem.products(burns)
    code = problem.ranges(start, burns, everything, with_phase=False)
    if code is None:
        return Stages(Found(problem.fit(start, products, burns, window)))
    # Code is too noisy to improve on the burns' timing.
    code_only = problem.fit(start, [*products, code.rows], burns, None)
    ranges = problem.ranges(code_only, burns, everything) or code
    final = replace(
        found, solution=problem.fit(code_only, [*products, ranges.rows], burns, window), ranges=ranges
    )
    if not is_explained(problem, final) and problem.other_arc is not None:
        return Stages(Found(problem.fit(start, products, burns, window)))
    return Stages(finished(problem, final), code_only)
