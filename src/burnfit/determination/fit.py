"""The stages of the orbit determination: the burns, then code alone, then code and phase."""

from dataclasses import dataclass, replace

from burnfit.basics.gpstime import iso
from burnfit.errors import BurnfitError
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.reshaping import finished
from burnfit.estimation.search import explain, is_explained
from burnfit.estimation.settling import Found, Scope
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
    found = finished(problem, found) if found.solution.burns else found
    start, whole = found.solution, Scope(found.scope.window)
    burns, products = start.burns, problem.products(start.burns)
    if code := problem.ranges(start, burns, whole.span, with_phase=False):
        # Code is too noisy to improve on the burns' timing.
        code_only = problem.fit(start, [*products, code.rows], burns, None)
        ranges = problem.ranges(code_only, burns, whole.span) or code
        final = Found(problem.fit(code_only, [*products, ranges.rows], burns, whole.window), whole, ranges)
        if is_explained(problem, final) or problem.other_arc is None:
            return Stages(finished(problem, final), code_only)
    steady = [replace(burn, shape=None) for burn in burns]
    return Stages(Found(problem.fit(start, products, steady, whole.window), whole))
