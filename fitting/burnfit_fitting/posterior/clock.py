"""The prior of a fault of the satellite's clock.

The fit leaves a fault's numbers all but free. That is right for estimating them, but would give the fault
a vanishing marginal likelihood. Here that loose prior is exchanged for a real one: a fault of any size
between centimetres and hundreds of kilometres, which is either smooth or a random walk.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.special import logsumexp

from burnfit_fitting.design import CLOCK_FAULTS, LOOSE_M
from burnfit_fitting.least_squares import Adjustment, triangle_of
from burnfit_fitting.model import ClockFault
from burnfit_fitting.posterior.priors import PosteriorSettings, geometric_sizes


def log_fault_prior(
    faults: Sequence[ClockFault], adjustment: Adjustment, epochs: np.ndarray, settings: PosteriorSettings
) -> float:
    """Return the logarithm of the factor by which these faults' priors change a hypothesis's weight.

    The `adjustment` holds the faults, and `epochs` are those of the observations.
    """
    if not faults:
        return 0.0
    estimates = adjustment.estimates()[CLOCK_FAULTS] * LOOSE_M
    roots = adjustment.cofactor_roots()[CLOCK_FAULTS] * LOOSE_M
    sizes = geometric_sizes(*settings.clock_fault_range_m, settings.size_step)

    log_factor, first = 0.0, 0
    for fault in faults:
        patterns = _patterns(fault, epochs, settings)
        own = slice(first, first + len(patterns[0]))
        first = own.stop
        error_root = triangle_of(roots[own].T).T
        loose = _log_densities(estimates[own], error_root, np.eye(len(error_root)), np.array([LOOSE_M]))
        real = np.concatenate([_log_densities(estimates[own], error_root, one, sizes) for one in patterns])
        log_factor += logsumexp(real) - np.log(len(real)) - loose[0]
        log_factor += np.log(settings.clock_fault_probability / len(epochs))  # any epoch can be its onset
    return float(log_factor)


def _patterns(fault: ClockFault, epochs: np.ndarray, settings: PosteriorSettings) -> list[np.ndarray]:
    """Return roots of the covariances that a fault's numbers may have, for a size of one."""
    if fault.terms:
        degrees = np.arange(fault.terms)
        falling = settings.clock_term_ratio ** np.maximum(degrees - 1, 0)
        return [np.diag(falling), np.diag(1 / (degrees + 1))]
    times = epochs[epochs >= fault.onset]
    first_step = np.ptp(times[:2]) + 1  # the second that is added keeps it above zero for a single epoch
    steps = np.diff(times, prepend=times[0] - first_step)
    steps = steps / steps.sum()
    phase_walk = np.tril(np.ones((len(times), len(times)))) * np.sqrt(steps)
    frequency_walk = np.cumsum(phase_walk * steps[:, None], axis=0)
    return [phase_walk, frequency_walk]


def _log_densities(
    estimate: np.ndarray, error_root: np.ndarray, pattern: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Return the log density of an estimate if the truth is a size times the pattern times normal numbers.

    A constant that is the same for every pattern and size is left out.
    """
    whitened = linalg.solve_triangular(error_root, np.column_stack([pattern, estimate]), lower=True)
    directions, strengths, _ = np.linalg.svd(whitened[:, :-1])
    variances = 1 + np.outer(sizes, strengths) ** 2
    return -np.sum((whitened[:, -1] @ directions) ** 2 / variances + np.log(variances), axis=1) / 2
