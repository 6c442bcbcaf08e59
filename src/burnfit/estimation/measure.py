"""Each burn of a solution with its uncertainty, and what the stations saw of it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from burnfit.estimation import between_arcs
from burnfit.estimation.between_arcs import Meeting
from burnfit.estimation.problem import EstimationProblem, orbit_of
from burnfit.estimation.settling import Found
from burnfit_fitting.model import Burn
from burnfit_fitting.shapes import Shapes
from burnfit_fitting.uncertainty import Posterior, over_shapes, with_edges
from burnfit_orbit.dynamics import Orbit

_USEFUL_BOUND_S = 600.0  # a start and an end are given if the burn is surely shorter than this
_RIVAL_MISS_RATIO = 10  # once one burn does not fit, the size of the miss decides little
_RUNNING_S = 120.0


@dataclass(frozen=True)
class Watch:
    """What the stations saw of a burn."""

    witnesses: tuple[str, ...] = ()
    start: bool = False
    end: bool = False
    running: bool = False  # the data end before the burn can be seen to

    @property
    def saw_thrust(self) -> bool:
        return bool(self.witnesses) or self.start or self.end


@dataclass(frozen=True)
class Measured:
    """One burn."""

    posterior: Posterior
    watch: Watch
    without: Orbit  # the orbit that lacks this burn
    until: float = np.inf  # the start of the next one
    shapes: Shapes | None = None


def measure(problem: EstimationProblem, found: Found) -> list[Measured]:
    """The burns of a solution that explains the data."""
    solution, burns, measured = found.solution, found.solution.burns, []
    for index in range(len(burns)):
        shapes = found.shapes[index] if found.shapes else None
        estimate = over_shapes(solution, index, found.scope.window, shapes)
        if found.ranges is None and len(burns) == 1:
            estimate = replace(estimate, rivals=estimate.rivals or _other_meetings(problem, estimate.burn))
        kept = burns[:index] if problem.forward else burns[index + 1 :]
        without = problem.dynamics.orbit(solution.parameters, kept) if kept else orbit_of(problem.prediction)
        until = min((later.start for later in burns[index + 1 :]), default=np.inf)
        measured.append(Measured(estimate, _watch(problem, found, estimate), without, until, shapes))
    return measured


def equivalent_impulse(problem: EstimationProblem, best: Meeting) -> Measured:
    """The impulse where two orbits that no single burn joins come closest, with errors to match the miss."""
    burn = replace(best.burn, duration=1.0)
    # Thrust spread over ±τ leaves the orbits about ΔV n τ² / 3 apart, and is larger than the
    # impulse by (nτ)² / 6.
    tau = np.sqrt(3 * best.miss_m / (burn.size * problem.mean_motion))
    sigma = best.miss_m * problem.mean_motion
    covariance = np.diag(
        [*(sigma**2 + (burn.dv * (problem.mean_motion * tau) ** 2 / 6) ** 2), (tau / 2) ** 2, tau**2]
    )
    # An error in the epoch turns the orbital frame, and trades radial against along-track.
    turn = np.array([burn.dv[1], -burn.dv[0], 0, 0, 0]) * problem.mean_motion * tau / 2
    covariance += np.outer(turn, turn)
    bounds = 0.0, problem.window[1] - problem.window[0]
    estimate = Posterior(burn, with_edges(covariance), bounds, False, _other_meetings(problem, burn))
    return Measured(estimate, Watch(), orbit_of(problem.prediction))


def _other_meetings(problem: EstimationProblem, burn: Burn) -> tuple[Burn, ...]:
    """Where the two orbits come about as close. After a large burn the fit is not linear that far away."""
    found = between_arcs.meetings(problem) if problem.other_prediction else []
    own = min(found, key=lambda meeting: abs(meeting.burn.epoch - burn.epoch), default=None)
    return tuple(m.burn for m in found if own and m is not own and m.miss_m < _RIVAL_MISS_RATIO * own.miss_m)


def _watch(problem: EstimationProblem, found: Found, estimate: Posterior) -> Watch:
    if found.ranges is None:
        return Watch()
    burn, watching = estimate.burn, partial(found.ranges.watching, found.solution)
    data_end = max(track.times[-1] for track in problem.tracks)
    running = problem.other_arc is None and problem.forward and burn.end > data_end - _RUNNING_S
    witnesses = tuple(watching(burn.start, min(burn.end, data_end - _RUNNING_S) if running else burn.end))
    if not estimate.resolved:  # either edge could lie anywhere in the longest burn that fits
        timed = bool(witnesses) and estimate.duration_bounds[1] < _USEFUL_BOUND_S
        return Watch(witnesses, timed, timed and not running, running)
    start, end = (bool(watching(edge, edge)) for edge in (burn.start, burn.end))
    return Watch(witnesses, start, end and not running, running)
