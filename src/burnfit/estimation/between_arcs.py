"""The search between two arcs: is there a burn, and where do the two predictions meet?"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from burnfit.estimation import thrusters
from burnfit.estimation.problem import EstimationProblem
from burnfit_fitting.joint import Solution
from burnfit_fitting.model import Burn
from burnfit_fitting.timing import scan
from burnfit_orbit.vectors import norm, rac_axes

_SEARCH_STEP_S = 120.0
_SURE_BURN = 10  # times the smallest
_ITERATIONS = 6  # from the meeting of two arcs, a burn that fits settles in two or three


@dataclass(frozen=True)
class Meeting:
    """A closest approach of the forward and the backward prediction."""

    burn: Burn
    miss_m: float

    def is_near(self, problem: EstimationProblem) -> bool:
        """Whether the miss is small beside what the burn does to the orbit."""
        reach_m = self.burn.size / problem.mean_motion
        return (
            self.miss_m < problem.settings.search.equivalent_miss * reach_m
            and self.burn.size > problem.smallest_burn
        )


def separation(problem: EstimationProblem, times: np.ndarray) -> np.ndarray:
    """The orbit after the window less the orbit before it: position and velocity."""
    assert problem.other_prediction is not None
    difference = problem.other_prediction.orbit.states(times) - problem.prediction.orbit.states(times)
    return difference if problem.forward else -difference


def meetings(problem: EstimationProblem) -> list[Meeting]:
    """The a-priori burns, closest first: the velocity difference wherever the predictions come near.

    Their length is Gienger and Pereira's Eq. 1, from the thruster table.
    """
    first, last = problem.window
    times = np.linspace(first, last, int((last - first) / _SEARCH_STEP_S) + 3)
    distance = np.concatenate([[np.inf], norm(separation(problem, times)[:, :3]), [np.inf]])
    found = []
    for index in np.flatnonzero((distance[1:-1] < distance[:-2]) & (distance[1:-1] <= distance[2:])).tolist():
        bounds = times[[max(index - 1, 0), min(index + 1, len(times) - 1)]] - first
        nearest = minimize_scalar(
            lambda t: norm(separation(problem, np.array([first + t]))[0, :3]), bounds=bounds
        )
        epoch = np.array([first + nearest.x])
        dv = rac_axes(problem.prediction.orbit.states(epoch))[0] @ separation(problem, epoch)[0, 3:]
        duration = np.clip(norm(dv) / thrusters.acceleration(problem.candidate.spacecraft), 10.0, 1800.0)
        found.append(Meeting(Burn(float(epoch[0]), float(duration), dv), float(nearest.fun)))
    return sorted(found, key=lambda meeting: meeting.miss_m)


def may_hold_burn(problem: EstimationProblem) -> bool:
    """False if the arcs need no burn."""
    burn = suspected_burn(problem)
    if burn is None or burn.size > _SURE_BURN * problem.smallest_burn:
        return burn is not None
    return fit_between_arcs(problem) is not None


def suspected_burn(problem: EstimationProblem) -> Burn | None:
    """The burn that best joins the arcs, or None if they need none."""
    if not problem.is_linear and problem.other_prediction:
        return meetings(problem)[0].burn
    system = problem.linearised(problem.prediction, problem.products(()))
    quiet = system.solve(()).chi2
    if quiet < problem.settings.search.confirm_chi2 + system.edges[-1] / 10:
        return None
    best = scan(system, (), problem.window)[0]
    needed = (
        quiet - best.chi2 > problem.settings.search.confirm_chi2
        and best.burns[0].size > problem.smallest_burn
    )
    return best.burns[0] if needed or not problem.is_linear else None


def fit_between_arcs(problem: EstimationProblem) -> Solution | None:
    """One burn fitted to both arcs, or None if the arcs clear the candidate."""
    burn = suspected_burn(problem)
    if burn is None:
        return None
    solution = problem.fit(
        problem.prediction, problem.products([burn]), [burn], problem.window, iterations=_ITERATIONS
    )
    if not np.isclose(solution.burns[0].duration, burn.duration, rtol=0.2, atol=200):
        burns = solution.burns  # which records lie in the thrust has changed
        solution = problem.fit(
            solution, problem.products(burns), burns, problem.window, iterations=_ITERATIONS
        )
    # A short arc can miss the next by kilometres with no burn.
    if problem.is_linear or solution.burns[0].size < _SURE_BURN * problem.smallest_burn:
        # A bad position or a poor product can pass for a small burn until outliers and noise are allowed for.
        quiet = problem.fit(problem.prediction, solution.system.blocks, (), None, iterations=3)
        if (
            quiet.cost - solution.cost < problem.settings.search.confirm_chi2
            or solution.burns[0].size < problem.smallest_burn
        ):
            return None
    return solution
