"""The search between two arcs: is there a burn, and where do the two predictions meet?"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from burnfit.estimation import thrusters
from burnfit.estimation.case import Case
from burnfit.gnss.vectors import norm, rac_axes
from burnfit_fitting.joint import Solution
from burnfit_fitting.model import Burn
from burnfit_fitting.timing import scan

_SEARCH_STEP_S = 120.0
_SURE_BURN = 10  # times the smallest
_ITERATIONS = 6  # from the meeting of two arcs, a burn that fits settles in two or three


@dataclass(frozen=True)
class Meeting:
    """A closest approach of the forward and the backward prediction."""

    burn: Burn
    miss_m: float

    def is_near(self, case: Case) -> bool:
        """Whether the miss is small beside what the burn does to the orbit."""
        reach_m = self.burn.size / case.mean_motion
        return (
            self.miss_m < case.settings.search.equivalent_miss * reach_m
            and self.burn.size > case.smallest_burn
        )


def separation(case: Case, times: np.ndarray) -> np.ndarray:
    """The orbit after the window less the orbit before it: position and velocity."""
    assert case.opposite is not None
    difference = case.opposite.orbit.states(times) - case.coast.orbit.states(times)
    return difference if case.forward else -difference


def meetings(case: Case) -> list[Meeting]:
    """The a-priori burns, closest first: the velocity difference wherever the predictions come near.

    Their length is Gienger and Pereira's Eq. 1, from the thruster table.
    """
    first, last = case.window
    times = np.linspace(first, last, int((last - first) / _SEARCH_STEP_S) + 3)
    distance = np.concatenate([[np.inf], norm(separation(case, times)[:, :3]), [np.inf]])
    found = []
    for index in np.flatnonzero((distance[1:-1] < distance[:-2]) & (distance[1:-1] <= distance[2:])).tolist():
        bounds = times[[max(index - 1, 0), min(index + 1, len(times) - 1)]] - first
        nearest = minimize_scalar(
            lambda t: norm(separation(case, np.array([first + t]))[0, :3]), bounds=bounds
        )
        epoch = np.array([first + nearest.x])
        dv = rac_axes(case.coast.orbit.states(epoch))[0] @ separation(case, epoch)[0, 3:]
        duration = np.clip(norm(dv) / thrusters.acceleration(case.candidate.spacecraft), 10.0, 1800.0)
        found.append(Meeting(Burn(float(epoch[0]), float(duration), dv), float(nearest.fun)))
    return sorted(found, key=lambda meeting: meeting.miss_m)


def may_hold_burn(case: Case) -> bool:
    """False if the arcs need no burn."""
    burn = suspected_burn(case)
    if burn is None or burn.size > _SURE_BURN * case.smallest_burn:
        return burn is not None
    return bridge(case) is not None


def suspected_burn(case: Case) -> Burn | None:
    """The burn that best joins the arcs, or None if they need none."""
    if not case.is_linear and case.opposite:
        return meetings(case)[0].burn
    system = case.linearised(case.coast, case.products(()))
    quiet = system.solve(()).chi2
    if quiet < case.settings.search.confirm_chi2 + system.edges[-1] / 10:
        return None
    best = scan(system, (), case.window)[0]
    needed = quiet - best.chi2 > case.settings.search.confirm_chi2 and best.burns[0].size > case.smallest_burn
    return best.burns[0] if needed or not case.is_linear else None


def bridge(case: Case) -> Solution | None:
    """One burn fitted to both arcs, or None if the arcs clear the candidate."""
    burn = suspected_burn(case)
    if burn is None:
        return None
    solution = case.fit(case.coast, case.products([burn]), [burn], case.window, iterations=_ITERATIONS)
    if not np.isclose(solution.burns[0].duration, burn.duration, rtol=0.2, atol=200):
        burns = solution.burns  # which records lie in the thrust has changed
        solution = case.fit(solution, case.products(burns), burns, case.window, iterations=_ITERATIONS)
    # A short arc can miss the next by kilometres with no burn.
    if case.is_linear or solution.burns[0].size < _SURE_BURN * case.smallest_burn:
        # A bad position or a poor product can pass for a small burn until outliers and noise are allowed for.
        quiet = case.fit(case.coast, solution.system.blocks, (), None, iterations=3)
        if (
            quiet.cost - solution.cost < case.settings.search.confirm_chi2
            or solution.burns[0].size < case.smallest_burn
        ):
            return None
    return solution
