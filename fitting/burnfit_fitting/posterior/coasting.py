"""The two hypotheses that have no burn of their own to integrate over.

One is that the satellite coasted. The other is that it made several burns which the data cannot tell apart;
their thrust is then noise over the whole window. Either is a plain sum over noise models.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from burnfit_fitting.design import LinearModel
from burnfit_fitting.least_squares import Weights
from burnfit_fitting.model import Burn, ClockFault
from burnfit_fitting.posterior.mixture import (
    DV,
    END,
    EPOCH,
    LOG_DURATION,
    QUANTITY_COUNT,
    SEVERAL_BURNS,
    START,
    Mixture,
)
from burnfit_fitting.posterior.noise_models import (
    WRONG_ORBIT,
    Disturbance,
    NoiseModel,
    Scales,
    disturbances_without_burn,
    median_size,
    scale_prior,
    several_burns,
)
from burnfit_fitting.posterior.priors import Priors
from burnfit_fitting.posterior.reduction import Reduction, reduce_to_burn


@dataclass(frozen=True, eq=False)
class NoiseMixture:
    """Noise models, each with its prior probability times the likelihood of a reduction's rows."""

    reduction: Reduction
    noises: tuple[NoiseModel, ...]
    log_weights: np.ndarray

    @property
    def log_likelihood(self) -> float:
        """The logarithm of the marginal likelihood of all the data."""
        return self.reduction.log_rest + float(np.logaddexp.reduce(self.log_weights))

    @property
    def orbit_error_m(self) -> float:
        """The median size by which an arc is a wrong orbit. It is zero if none is, most probably."""
        disturbances = [noise.disturbance for noise in self.noises]
        return median_size(disturbances, softmax(self.log_weights), WRONG_ORBIT)


def coasting(
    model: LinearModel, weights: Weights, faults: Sequence[ClockFault], epoch: float, priors: Priors
) -> NoiseMixture:
    """Return the posterior without thrust. The change of orbit, which is then nil, is measured at `epoch`."""
    reduction = reduce_to_burn(model, weights, faults, no_thrust(epoch), (), np.array([epoch]))
    return _mixture(reduction, disturbances_without_burn(reduction, priors), scale_prior(reduction, priors))


def unsplit(
    model: LinearModel, weights: Weights, faults: Sequence[ClockFault], priors: Priors
) -> NoiseMixture:
    """Return the posterior of several burns at unknown times. Beside those, the noise's scale is nothing."""
    first, last = model.evidence.window
    resolution = priors.settings.resolution
    step_s = max(resolution.widest_node_step_s, (last - first) / resolution.most_window_nodes)
    nodes = np.linspace(first, last, int((last - first) / step_s) + 3)
    reduction = reduce_to_burn(model, weights, faults, no_thrust((first + last) / 2), (), nodes)
    return _mixture(reduction, several_burns(reduction, priors), [((1.0, 1.0), 1.0)])


def total_of_burns(posterior: NoiseMixture) -> Mixture:
    """Return the sum of the unsplit burns' ΔV. Of their times, only the window is known."""
    reduction = posterior.reduction
    first, last = reduction.model.evidence.window
    totals = np.zeros((3, reduction.design.shape[1]))
    totals[:, : reduction.impulse_count] = np.tile(np.eye(3), len(reduction.nodes))

    count = len(posterior.noises)
    means, covariances = np.zeros((count, QUANTITY_COUNT)), np.zeros((count, QUANTITY_COUNT, QUANTITY_COUNT))
    means[:, [EPOCH, START, END, LOG_DURATION]] = (first + last) / 2, first, last, np.log(last - first)
    covariances[:, EPOCH, EPOCH] = ((last - first) / 6) ** 2
    for row, noise in enumerate(posterior.noises):
        means[row, DV] = totals @ noise.disturbance.root @ noise.expected_numbers(reduction.observed)
        root = totals @ noise.remaining_root
        covariances[row, DV, DV] = root @ root.T
    return Mixture(
        posterior.log_weights, means, covariances, np.full(count, SEVERAL_BURNS), np.full(count, None)
    )


def no_thrust(epoch: float) -> Burn:
    """Return a burn of no size, which marks the time at which a change of orbit is measured."""
    return Burn(epoch, 1.0, np.zeros(3))


def _mixture(
    reduction: Reduction, disturbances: Iterable[Disturbance], scales: Sequence[tuple[Scales, float]]
) -> NoiseMixture:
    noises, log_weights = [], []
    for disturbance in disturbances:
        for pair, probability in scales:
            noise = NoiseModel(reduction, disturbance, pair)
            log_likelihood = -(np.sum(noise.whiten(reduction.observed) ** 2) + noise.log_determinant) / 2
            noises.append(noise)
            log_weights.append(np.log(disturbance.probability * probability) + log_likelihood)
    return NoiseMixture(reduction, tuple(noises), np.array(log_weights))
