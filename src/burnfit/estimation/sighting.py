"""Where a candidate's satellite is, and when it burned, as far as that is known before any station is
read."""

from dataclasses import dataclass

import numpy as np

from burnfit.arcs.fit import FAILURES
from burnfit.estimation.between_arcs import suspected_burn
from burnfit.estimation.problem import EstimationProblem
from burnfit.screening.candidates import Candidate
from burnfit.settings import Settings
from burnfit_orbit.vectors import dot, unit

_STEP_S = 900.0
_LOWEST_SINE = np.sin(np.radians(12))


@dataclass(frozen=True)
class Sighting:
    """The predicted Earth-fixed positions around a window, and the epoch at which the arcs meet."""

    times: np.ndarray
    positions: np.ndarray
    epoch: float | None

    def in_view(self, sites: np.ndarray, time: float | None = None) -> np.ndarray:
        """Which of these places see the satellite at a time, or at any."""
        positions = self.positions if time is None else self.positions[[np.argmin(np.abs(self.times - time))]]
        return (dot(unit(positions[:, None] - sites), unit(sites)) > _LOWEST_SINE).any(axis=0)


def sight(candidate: Candidate, settings: Settings) -> Sighting | None:
    """None if no orbit can be fitted."""
    try:
        problem = EstimationProblem(candidate, settings, keep_arcs=True)
        burn = suspected_burn(problem) if problem.other_arc else None
    except FAILURES:
        return None
    times = np.arange(*candidate.surroundings(settings.search.range_span_s), _STEP_S)
    times = np.append(times, burn.epoch if burn else candidate.last)
    return Sighting(times, problem.prediction.orbit.states(times)[:, :3], burn.epoch if burn else None)
