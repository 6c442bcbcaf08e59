"""What the joint fit is given: dynamics, through a small protocol, and blocks of observation rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import linalg, sparse


class FitError(Exception):
    """The data lead to no orbit."""


STEADY, VARYING, PULSED = "steady", "varying", "pulsed"
_BAND = 128  # rows


@dataclass(frozen=True)
class Shape:
    """How a burn that is not steady spends its ΔV: in stretches of constant thrust."""

    kind: str
    offsets: np.ndarray  # each stretch's start and end, s from the burn's epoch, (k, 2)
    shares: np.ndarray  # the matrices that give each stretch's ΔV from the burn's, (k, 3, 3)
    freedom: int = 0  # how many numbers were fitted for it, beyond a steady burn's


@dataclass(frozen=True)
class Burn:
    """Thrust in the radial, along-track, cross-track frame: constant, unless it has a shape."""

    epoch: float  # the centre, weighted by thrust
    duration: float
    dv: np.ndarray
    slack_m: float = 0.0  # sigma of the shift in position that an unknown shape of thrust may leave
    shape: Shape | None = None

    @property
    def start(self) -> float:
        return self.epoch + (self.shape.offsets[0, 0] if self.shape else -self.duration / 2)

    @property
    def end(self) -> float:
        return self.epoch + (self.shape.offsets[-1, 1] if self.shape else self.duration / 2)

    @property
    def kind(self) -> str:
        return self.shape.kind if self.shape else STEADY

    @cached_property
    def stretches(self) -> tuple["Burn", ...]:
        """The same thrust as steady burns, in order."""
        if self.shape is None:
            return (self,)
        return tuple(
            Burn(self.epoch + (start + end) / 2, end - start, share @ self.dv)
            for (start, end), share in zip(self.shape.offsets, self.shape.shares, strict=True)
        )

    @property
    def size(self) -> float:
        """|ΔV|, m/s."""
        return float(np.linalg.norm(self.dv))


class Orbit(Protocol):
    """An orbit and its partials, along the Earth-fixed axes."""

    def states(self, times: np.ndarray) -> np.ndarray:
        """Position and inertial velocity, (n, 6)."""

    def partials(self, times: np.ndarray) -> np.ndarray:
        """Position with respect to the parameters, of which the first six are the epoch state, (n, 3, p)."""

    def burn_effect(self, times: np.ndarray, start: float, end: float) -> np.ndarray:
        """The change of epoch state that equals a burn up to each time, per m/s, (n, 6, 3)."""


class Dynamics(Protocol):
    """Orbits as a function of parameters that are zero a priori, and of burns."""

    sigmas: np.ndarray

    def orbit(self, parameters: np.ndarray, burns: Sequence[Burn]) -> Orbit:
        """The orbit with these parameters and burns."""


@dataclass(frozen=True)
class Rows:
    """Observations that each see the satellite's position along one direction, and share their errors.

    Whatever else they depend on (clocks, ambiguities, the troposphere) is in `covariance`, or is
    removed by `combination`, which forms the rows that are fitted from the raw ones.
    """

    name: str
    times: np.ndarray
    observe: Callable[[Orbit], tuple[np.ndarray, np.ndarray]]  # observed minus computed, and the directions
    covariance: np.ndarray  # of the raw rows
    combination: sparse.csr_array | None = None

    def combined(self, values: np.ndarray) -> np.ndarray:
        """The fitted rows, from raw ones."""
        return values if self.combination is None else self.combination @ values

    @cached_property
    def whitener(self) -> np.ndarray:
        """The inverse Cholesky factor of the fitted rows' covariance."""
        try:
            fitted = self.combined(self.combined(self.covariance).T)
            factor = linalg.cholesky(fitted.T, lower=True, overwrite_a=self.combination is not None)
        except (linalg.LinAlgError, ValueError) as error:
            raise FitError(f"the {self.name} rows have no valid covariance") from error
        return linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]

    def whitened(self, raw: np.ndarray) -> np.ndarray:
        """The fitted rows from raw ones, with errors of unit variance."""
        rows, bands = self.combined(raw), range(0, len(self.whitener), _BAND)
        # The whitener is triangular, and half of a plain product would be zeros.
        return np.vstack([self.whitener[at : at + _BAND, : at + _BAND] @ rows[: at + _BAND] for at in bands])

    def against_rows(self, columns: np.ndarray) -> np.ndarray:
        """The products of whitened columns with each fitted row's unit error."""
        bands = range(0, len(self.whitener), _BAND)
        return np.vstack([self.whitener[at:, at : at + _BAND].T @ columns[at:] for at in bands])

    @cached_property
    def influence(self) -> np.ndarray:
        """What a unit value of each raw row becomes after whitening, (raw row, fitted row)."""
        return self.whitener.T if self.combination is None else self.combination.T @ self.whitener.T


@dataclass(frozen=True)
class FitSettings:
    """The joint fit's limits."""

    shortest_burn_s: float = 3.0  # with the longest, the range of the log-uniform prior on duration
    longest_burn_s: float = 14400.0
    largest_dv_m_s: float = 100.0  # five times the largest station-keeping burn
    dv_sigma_m_s: float = 10.0  # a priori; it steadies a component that the data do not see
    outlier_sigmas: float = 4.5
    outlier_share: float = 0.1  # rejecting more would hide a wrong model
    converged_m: float = 3.0  # the linear step is exact to well below a millimetre from here
    iterations: int = 12
    scan_step_s: float = 600.0
    longest_pause_s: float = 900.0  # thrust with shorter pauses is one burn
    shape_chi2: float = 9.0  # that a shape must take off χ² for not being steady, and for each of its numbers
