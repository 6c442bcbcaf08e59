"""The orbit's formal error: the fit's own, and what the data leave open about its burns."""

import numpy as np

from burnfit_fitting.fit import Fit
from burnfit_fitting.model import Burn
from burnfit_fitting.search import Decision
from burnfit_fitting.uncertainty import measured
from burnfit_orbit.vectors import rac_axes

_RANGE_WEIGHTS = np.array([0.96, 1 / 49, 1 / 49])  # of the squares, for GPS; higher orbits have less
_SIGMA_POINTS = np.sqrt(1.5) * np.array([-1, 0, 1])


def position_covariance(final: Fit, decision: Decision, times: np.ndarray) -> np.ndarray:
    """Of the last fit of a decision's best hypothesis, along the Earth-fixed axes, (n, 3, 3)."""
    best = decision.best
    states, covariance = best.shifted_orbit.states(times), final.position_covariance(times)
    for index, burn in enumerate(best.burns):
        # Within the thrust, the position is far from linear in the duration.
        estimate = measured(decision, index)
        durations = np.maximum(
            estimate.burn.duration + estimate.sigma([0, 0, 0, 0, -1, 1]) * _SIGMA_POINTS, 1
        )
        departures = _travelled(burn, durations, times) - _travelled(burn, np.array([burn.duration]), times)
        covariance += _outer(burn.dv @ rac_axes(states)) * np.mean(departures**2, axis=0)[:, None, None]
    likelihoods = np.exp([(best.score - rival.score) / 2 for rival in decision.rivals])
    for rival, likelihood in zip(decision.rivals, likelihoods, strict=True):
        apart = (rival.shifted_orbit.states(times) - states)[:, :3]
        covariance += _outer(apart) * likelihood / (1 + likelihoods.sum())
    return covariance


def range_error(errors_rac: np.ndarray) -> np.ndarray:
    """What radial, along-track and cross-track errors or sigmas give a user's range, on average."""
    return np.sqrt(errors_rac**2 @ _RANGE_WEIGHTS)


def _travelled(burn: Burn, durations: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How much further than an impulse steady thrust has moved the satellite, for each m/s."""
    inside = np.maximum(durations[:, None] / 2 - np.abs(times - burn.epoch), 0)
    return inside**2 / (2 * durations[:, None])


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[:, :, None] * vectors[:, None, :]
