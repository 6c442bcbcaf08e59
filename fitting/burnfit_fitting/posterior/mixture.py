"""Weighted sums of Gaussians over the quantities of one burn, and their quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

# The places of a burn's quantities. ΔV is radial, along-track and cross-track, m/s; times are GPS seconds.
DV = slice(0, 3)
EPOCH, START, END, LOG_DURATION = 3, 4, 5, 6
QUANTITY_COUNT = 7

# How many burns a component stands for.
ONE_BURN = 1
MAIN_BURN = 2  # a burn in parts, or one with a small further burn: their sum still describes it
SEVERAL_BURNS = 3  # of like size, at times that the data do not give

_TINY = 1e-24  # a variance that keeps a division finite


@dataclass(frozen=True, eq=False)
class Mixture:
    """Gaussian components. Every array has one row for each."""

    log_weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    multiplicity: np.ndarray  # `ONE_BURN`, `MAIN_BURN` or `SEVERAL_BURNS`
    origins: np.ndarray  # the `components.Origin` that it came from, or None

    def __len__(self) -> int:
        return len(self.log_weights)

    def __getitem__(self, rows: np.ndarray) -> "Mixture":
        return Mixture(*(getattr(self, part.name)[rows] for part in fields(self)))

    @staticmethod
    def joined(mixtures: Sequence["Mixture"]) -> "Mixture":
        """Return one mixture with the components of them all."""
        names = [part.name for part in fields(Mixture)]
        return Mixture(*(np.concatenate([getattr(one, name) for one in mixtures]) for name in names))

    @property
    def log_total(self) -> float:
        """The logarithm of the sum of the weights."""
        return float(np.logaddexp.reduce(self.log_weights))

    @property
    def shares(self) -> np.ndarray:
        """The weights, scaled to add up to one."""
        shares = np.exp(self.log_weights - self.log_weights.max())
        return shares / shares.sum()

    @property
    def sigmas(self) -> np.ndarray:
        """Each component's own standard deviations."""
        return np.sqrt(np.maximum(np.einsum("kii->ki", self.covariances), _TINY))

    def with_total(self, log_total: float) -> "Mixture":
        """Return the same distribution with another total weight."""
        return replace(self, log_weights=self.log_weights - self.log_total + log_total)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the covariance of the whole mixture."""
        shares = self.shares
        offsets = self.means - self.means[0]
        mean_offset = shares @ offsets
        offsets -= mean_offset
        between = offsets.T * shares @ offsets
        return self.means[0] + mean_offset, between + np.tensordot(shares, self.covariances, 1)

    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each component's mean and sigma of |ΔV|, from the exact mean and variance of |ΔV|²."""
        dv, covariance = self.means[:, DV], self.covariances[:, DV, DV] + _TINY * np.eye(3)
        mean_square = np.sum(dv**2, axis=1) + np.einsum("kii->k", covariance)
        along = np.einsum("ki,kij,kj->k", dv, covariance, dv)
        across = np.einsum("kij,kji->k", covariance, covariance)
        variance = (along + across / 2) / mean_square
        return np.sqrt(mean_square - variance), np.sqrt(variance)

    def quantiles(self, probabilities: Sequence[float]) -> np.ndarray:
        """Return the quantiles of each quantity and, in a last row, of |ΔV|: (quantity, probability)."""
        size_means, size_sigmas = self.sizes()
        means = np.column_stack([self.means, size_means]).T
        sigmas = np.column_stack([self.sigmas, size_sigmas]).T
        shares = self.shares
        return np.array(
            [
                [_quantile(shares, *own, one) for one in probabilities]
                for own in zip(means, sigmas, strict=True)
            ]
        )


def _quantile(shares: np.ndarray, means: np.ndarray, sigmas: np.ndarray, probability: float) -> float:
    """Return the value below which a mixture in one dimension has this probability."""
    offsets = means - means[0]

    def excess(value: float) -> float:
        return float(shares @ ndtr((value - offsets) / sigmas)) - probability

    low, high = np.min(offsets - 6 * sigmas), np.max(offsets + 6 * sigmas)
    return float(means[0] + brentq(excess, low, high, xtol=1e-3 * sigmas.min()))
