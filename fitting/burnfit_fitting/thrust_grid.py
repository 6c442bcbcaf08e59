"""The joint fit reduced to one burn's thrust, as impulses at the epochs of the observations.

What a station sees of an impulse is linear in its time between two epochs. Any thrust therefore equals
impulses at the epochs either side, and after one reduction a trial shape costs a small matrix product.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.optimize import nnls

from burnfit_fitting.model import Burn, FitError
from burnfit_fitting.system import System, least_squares_with_prior, orthonormal

_IMPULSE_S = 0.02
_QUARTER_TURN = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 0]])
_ROUNDS = 3


@dataclass(frozen=True)
class FreeThrust:
    """An impulse of its own at each node, none of them negative."""

    sizes: np.ndarray  # m/s
    directions: np.ndarray  # (node, 3)
    turn_rad_s: float
    chi2: float


class ThrustGrid:
    """For burn `index`, with all that the other burns have left free.

    It rejects the system's outliers against the free thrust, so that a wrong shape is not taken for them.
    """

    def __init__(self, system: System, burns: Sequence[Burn], index: int, nodes: np.ndarray) -> None:
        self.nodes, self.burn, self.dv_sigma = nodes, burns[index], system.settings.dv_sigma_m_s
        others = system.burn_freedom([*burns[:index], *burns[index + 1 :]])
        columns = system.columns([Burn(node, _IMPULSE_S, np.zeros(3)) for node in nodes])
        self._reduce(columns, system.observed, others)
        self.free = self._free_thrust()
        if not system.rejected:
            along = np.einsum("rnc,nc->rn", columns.reshape(len(columns), -1, 3), self.free.directions)
            system.reject_outliers(
                np.hstack([others, system.columns([self.burn]), along[:, self.free.sizes > 0]])
            )
            if system.rejected:
                self._reduce(system.projected(columns), system.observed, system.projected(others))
                self.free = self._free_thrust()
        self.variance = max(1.0, self.free.chi2 / system.edges[-1])  # of unit weight

    def solve(self, edges: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For stretches of given timing: ΔV, its covariance, and the residuals."""
        impulses = (self.weights(edges).T @ shares.reshape(-1, 9)).reshape(-1, 3)
        used = np.flatnonzero(np.abs(impulses[:, 0]) + np.abs(impulses[:, 2]) > 1e-12)
        own = slice(used[0] // 3 * 3, used[-1] // 3 * 3 + 3) if len(used) else slice(0)
        design = np.zeros((len(self._observed), 3))
        design[: own.stop] = self._design[: own.stop, own] @ impulses[own]  # it is triangular
        return least_squares_with_prior(design, self._observed, np.full(3, self.dv_sigma))

    def chi2(self, burn: Burn) -> float:
        """Of a burn with its timing as it is."""
        edges = np.array([(part.start, part.end) for part in burn.stretches])
        residuals = self.solve(edges, burn.shape.shares if burn.shape else np.eye(3)[None])[2]
        return float(residuals @ residuals)

    def weights(self, edges: np.ndarray) -> np.ndarray:
        """The part of each stretch that goes to each node, (stretch, node). It extrapolates the grid."""
        nodes, (starts, ends) = self.nodes - self.nodes[0], (edges - self.nodes[0]).T[..., None]
        # The mean over each stretch of a ramp that starts at each inner node; a hat is three such ramps.
        inside = np.minimum(np.maximum(nodes, starts), ends)
        ramps = (ends - inside) / (ends - starts) * ((ends + inside) / 2 - nodes)
        ramps[:, :1], ramps[:, -1] = (starts + ends) / 2, 0
        passed = np.zeros((len(edges), len(nodes) + 1))
        passed[:, 0], passed[:, 1:-1] = 1, (ramps[:, :-1] - ramps[:, 1:]) / (nodes[1:] - nodes[:-1])
        return passed[:, :-1] - passed[:, 1:]

    def measured_velocity(self) -> np.ndarray:
        """Rows of time, the ΔV so far along the thrust, and its sigma, with no shape and no sign assumed."""
        design = self._along(self.free.directions)
        prior = np.eye(len(self.nodes)) / self.burn.size
        q, r = np.linalg.qr(np.vstack([design, prior]))
        root = np.cumsum(linalg.solve_triangular(r, np.eye(len(r))), axis=0)[:-1]
        values, sigmas = root @ (q[: len(design)].T @ self._observed), np.linalg.norm(root, axis=1)
        return np.column_stack(
            [(self.nodes[1:] + self.nodes[:-1]) / 2, values, sigmas * np.sqrt(self.variance)]
        )

    def _reduce(self, columns: np.ndarray, observed: np.ndarray, others: np.ndarray) -> None:
        both, basis = np.column_stack([columns, observed]), orthonormal(others)
        triangle = linalg.qr(both - basis @ (basis.T @ both), mode="r", check_finite=False)[0][
            : both.shape[1]
        ]
        self._design, self._observed = np.ascontiguousarray(triangle[:, :-1]), triangle[:, -1]

    def _along(self, directions: np.ndarray) -> np.ndarray:
        return np.einsum("rnc,nc->rn", self._design.reshape(len(self._design), -1, 3), directions)

    def _free_thrust(self) -> FreeThrust:
        """Non-negative least squares, with the direction and its rate of turn corrected in each round."""
        parts = self.burn.stretches
        sizes = np.array([part.size for part in parts]) @ self.weights(
            np.array([(p.start, p.end) for p in parts])
        )
        direction, turn, since = self.burn.dv / self.burn.size, 0.0, self.nodes - self.burn.epoch
        for _ in range(_ROUNDS):
            angle = (turn * since)[:, None]
            directions = direction * np.where([1, 1, 0], np.cos(angle), 1) + np.sin(angle) * (
                _QUARTER_TURN @ direction
            )
            across = linalg.null_space(direction[None]).T
            changes = [
                *(np.outer(sizes, axis) for axis in across),
                (sizes * since)[:, None] * directions @ _QUARTER_TURN.T,
            ]
            loose = np.column_stack([self._design @ change.ravel() for change in changes])
            loose = np.vstack(
                [loose, np.diag([2.0, 2.0, 1 / 2e-4])]
            )  # half a radian, and about a GPS orbit's rate
            design, observed = (
                np.pad(self._along(directions), ((0, 3), (0, 0))),
                np.pad(self._observed, (0, 3)),
            )
            basis = np.linalg.qr(loose)[0]
            try:
                sizes, misfit = nnls(
                    design - basis @ (basis.T @ design),
                    observed - basis @ (basis.T @ observed),
                    maxiter=50 * len(since),
                )
            except RuntimeError as error:
                raise FitError("the thrust could not be solved for") from error
            step = np.linalg.lstsq(loose, observed - design @ sizes, rcond=None)[0]
            direction = direction + step[:2] @ across
            direction, turn = direction / np.linalg.norm(direction), turn + step[2]
        return FreeThrust(sizes, directions, turn, misfit**2)
