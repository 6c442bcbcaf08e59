"""Where the search may start: the crossing of two predictions, the pass models, and the detectors' alarms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from burnfit.estimation import thrusters
from burnfit.estimation.apparent import apparent_starts
from burnfit.estimation.problem import EstimationProblem
from burnfit_fitting.fit import Fit
from burnfit_fitting.model import Burn, Hypothesis, Window
from burnfit_orbit.vectors import norm, rac_axes

_STEP_S = 120.0
_RIVAL_MISS_RATIO = 10
_USUAL_LENGTH_S = (10.0, 1800.0)


@dataclass(frozen=True)
class Crossing:
    """A closest approach of the forward and the backward prediction."""

    burn: Burn
    miss_m: float


def separation(problem: EstimationProblem, times: np.ndarray) -> np.ndarray:
    """The orbit after the window less the orbit before it: position and velocity."""
    assert problem.other_prediction is not None
    difference = problem.other_prediction.orbit.states(times) - problem.prediction.orbit.states(times)
    return difference if problem.forward else -difference


def crossings(problem: EstimationProblem) -> list[Crossing]:
    """The closest few, if the arcs are too far apart for a scan: the velocity difference where they meet.

    The burn's length is Gienger and Pereira's Eq. 1, from the thruster table.
    """
    if (arc := problem.other_arc) is None:
        return []
    apart = norm(problem.prediction.orbit.states(arc.times)[:, :3] - arc.positions).max()
    if apart <= problem.settings.search.linear_miss_m or problem.other_prediction is None:
        return []
    first, last = problem.window
    times = np.linspace(first, last, int((last - first) / _STEP_S) + 3)
    distance = np.pad(norm(separation(problem, times)[:, :3]), 1, constant_values=np.inf)
    found = []
    for index in np.flatnonzero((distance[1:-1] < distance[:-2]) & (distance[1:-1] <= distance[2:])).tolist():
        bounds = times[[max(index - 1, 0), min(index + 1, len(times) - 1)]] - first
        nearest = minimize_scalar(
            lambda t: norm(separation(problem, np.array([first + t]))[0, :3]), bounds=bounds
        )
        epoch = np.array([first + nearest.x])
        dv = rac_axes(problem.prediction.orbit.states(epoch))[0] @ separation(problem, epoch)[0, 3:]
        length = np.clip(norm(dv) / thrusters.acceleration(problem.candidate.spacecraft), *_USUAL_LENGTH_S)
        found.append(Crossing(Burn(float(epoch[0]), float(length), dv), float(nearest.fun)))
    found.sort(key=lambda crossing: crossing.miss_m)
    closest = found[: problem.settings.search.most_places]
    return [one for one in closest if one.miss_m <= _RIVAL_MISS_RATIO * found[0].miss_m]


def from_observations(problem: EstimationProblem, span: Window, best: Fit) -> Iterator[Hypothesis]:
    """A first burn where a detector raised an alarm, and one where the best pass leaves the orbit."""
    if best.hypothesis.events:
        return
    onsets = list(problem.candidate.alarms[:1])
    if best.factor(best.model.evidence.blocks[-1].name) > problem.settings.search.worst_scale:
        onsets += apparent_starts(problem, span)
    first, last = best.model.evidence.window
    for onset in (onset for onset in onsets if first <= onset <= last):
        yield Hypothesis((Burn(onset, _USUAL_LENGTH_S[0], np.zeros(3)),))
