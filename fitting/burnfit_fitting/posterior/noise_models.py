"""The heavy tails of the noise, and all else that can disturb a burn's measurement.

The covariances of the evidence describe typical errors. Real errors have two things more.

* Their **scale** varies from day to day. The residuals do not show it, because an orbit product is smooth
  even where it is wrong. So the noise of the six rows that measure the change of orbit has a log-normal
  scale of its own.
* There may be a **disturbance**: an arc that is a wrong orbit, arcs that miss each other at the burn, further
  thrust elsewhere in the window, a direction of thrust that drifts, thrust that is too irregular for any
  family, or multipath that looks like a change in the thrust. Each is Gaussian, with one of a few sizes.

A scale and a disturbance make one Gaussian noise model. The heavy tails are the weighted sum of them all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from burnfit_fitting.design import SHIFT_S
from burnfit_fitting.posterior.priors import Priors, direction_prior, size_prior
from burnfit_fitting.posterior.profiles import impulses_at
from burnfit_fitting.posterior.reduction import IN_PLANE_ROWS, ORBIT_CHANGE_ROWS, Reduction

NONE = "none"
WRONG_ORBIT = "wrong orbit"
FURTHER_THRUST = "further thrust"
MISS = "miss between the arcs"
DRIFT = "drift of the direction"
IRREGULAR = "irregular thrust"
MULTIPATH = "multipath"
_DAY_S = 86400.0

Scales = tuple[float, float]
"""The true errors of the orbit change over the modelled ones: in the plane of the orbit, and across it."""


@dataclass(frozen=True, eq=False)
class Disturbance:
    """Something unknown beside the burn, as a Gaussian over the coefficients of a reduction."""

    cause: str
    probability: float  # a priori
    size: float  # m for a wrong orbit or a miss, m/s for further thrust, and otherwise a ratio
    root: np.ndarray  # its coefficients are this matrix times standard normal numbers


class NoiseModel:
    """The covariance of a reduction's rows, C = D² + V Vᵀ.

    D is diagonal, with the scales for the rows of the orbit change and one elsewhere. V is the design
    times the disturbance's root. With D⁻¹V = U S Wᵀ, whitening divides the part along U by √(1 + S²).
    """

    def __init__(self, reduction: Reduction, disturbance: Disturbance, scales: Scales = (1.0, 1.0)) -> None:
        self.disturbance = disturbance
        self._row_scales = np.ones(len(reduction.observed))
        self._row_scales[:IN_PLANE_ROWS], self._row_scales[IN_PLANE_ROWS:ORBIT_CHANGE_ROWS] = scales
        effects = reduction.design @ disturbance.root / self._row_scales[:, None]
        self._u, self._s, self._w_transposed = np.linalg.svd(effects, full_matrices=False)
        self.log_determinant = 2 * np.log(self._row_scales).sum() + np.log1p(self._s**2).sum()

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """Return values of the rows, which lie along the last axis, with noise of unit variance."""
        rows = rows / self._row_scales
        removed = 1 - 1 / np.sqrt(1 + self._s**2)
        return rows - (rows @ self._u * removed) @ self._u.T

    def expected_numbers(self, residuals: np.ndarray) -> np.ndarray:
        """Return the mean of the disturbance's numbers, given what a burn leaves of the rows."""
        gains = self._s / (1 + self._s**2)
        return (residuals / self._row_scales @ self._u * gains) @ self._w_transposed

    @cached_property
    def remaining_root(self) -> np.ndarray:
        """A root of the covariance of the disturbance's coefficients about that mean."""
        removed = 1 - 1 / np.sqrt(1 + self._s**2)
        root = self.disturbance.root
        return root - (root @ self._w_transposed.T * removed) @ self._w_transposed


def median_size(disturbances: Sequence[Disturbance], shares: np.ndarray, cause: str) -> float:
    """Return the median size of the disturbances of one cause, where any other counts as a size of zero."""
    sizes = np.array([one.size if one.cause == cause else 0.0 for one in disturbances])
    order = np.argsort(sizes)
    return float(sizes[order][np.searchsorted(np.cumsum(shares[order]), shares.sum() / 2)])


def scale_prior(reduction: Reduction, priors: Priors) -> list[tuple[Scales, float]]:
    """Return the scales that the noise of the orbit change can have, each pair with its probability.

    An orbit product can be good in the orbit's plane and poor across it, or the other way round.
    """
    settings = priors.settings
    if reduction.model.evidence.ranges is None:
        median, spread = priors.orbit_scale, settings.orbit_scale_spread
        imbalances = np.exp([-settings.plane_scale_spread, settings.plane_scale_spread])
    else:
        has_both_arcs = reduction.model.evidence.has_both_arcs
        median = settings.range_and_arcs_scale if has_both_arcs else settings.range_scale
        spread, imbalances = settings.range_scale_spread, np.ones(1)
    resolution = settings.resolution
    points = np.arange(-resolution.lowest_scale_sigmas, resolution.highest_scale_sigmas + 0.5)
    densities = np.exp(-(points**2) / 2)
    common = zip(median * np.exp(spread * points), densities / densities.sum(), strict=True)
    return [
        ((scale * imbalance, scale / imbalance), probability / len(imbalances))
        for scale, probability in common
        for imbalance in imbalances
    ]


def disturbances_without_burn(reduction: Reduction, priors: Priors) -> list[Disturbance]:
    """Return what may disturb a satellite that did not burn. The first is that nothing does."""
    return _with_none(reduction, list(_wrong_orbits(reduction, priors)))


def disturbances_of_burn(reduction: Reduction, priors: Priors, *, is_seen: bool) -> list[Disturbance]:
    """Return what may disturb a burn. The first is that nothing does.

    Only stations can see that thrust is irregular. Where they saw the burn, the search has also looked
    for further burns one by one.
    """
    causes = [
        _slightly_wrong_orbits,
        _drifts,
        *([_irregular_thrust, _multipath] if is_seen else [_misses, _further_thrust]),
    ]
    none, *others = _with_none(reduction, [one for cause in causes for one in cause(reduction, priors)])

    # A drift that the data cannot see changes nothing, so its probability goes to "none".
    least_sigmas = priors.settings.resolution.invisible_sigmas
    drifts = (one for one in others if one.cause == DRIFT)
    invisible = [one for one in drifts if np.linalg.norm(reduction.design @ one.root) < least_sigmas]
    none = replace(none, probability=none.probability + sum(one.probability for one in invisible))
    return [none, *(one for one in others if one not in invisible)]


def _with_none(reduction: Reduction, disturbances: list[Disturbance]) -> list[Disturbance]:
    """Add the case of no disturbance, and turn the others' odds against it into probabilities."""
    none = Disturbance(NONE, 1.0, 0.0, np.zeros((reduction.design.shape[1], 0)))
    total = 1 + sum(one.probability for one in disturbances)
    return [replace(one, probability=one.probability / total) for one in (none, *disturbances)]


def _wrong_orbits(reduction: Reduction, priors: Priors) -> Iterator[Disturbance]:
    """Yield each suspect arc at each size. The larger an error, the rarer it is."""
    settings = priors.settings
    ratios = settings.size_step ** np.arange(settings.wrong_orbit_sizes)
    for suspect, place in reduction.suspects:
        shares = ratios**-suspect.falloff / np.sum(ratios**-suspect.falloff)
        root = np.eye(reduction.design.shape[1], place.stop - place.start, -place.start)
        for ratio, share in zip(ratios, shares, strict=True):
            size_m = suspect.smallest_m * ratio
            yield Disturbance(WRONG_ORBIT, suspect.odds * share, size_m, root * size_m)


def _slightly_wrong_orbits(reduction: Reduction, priors: Priors) -> Iterator[Disturbance]:
    """Yield the wrong orbits beside which the burn still stands out.

    A burn that is lost in the orbits' errors cannot be detected, and counts as none.
    """
    burn_m = reduction.burn.size / reduction.model.dynamics.mean_motion
    return (
        one for one in _wrong_orbits(reduction, priors) if one.size < priors.settings.main_burn_share * burn_m
    )


def _drifts(reduction: Reduction, priors: Priors) -> Iterator[Disturbance]:
    """Yield a direction of thrust that drifts during the burn, by each of a few angles."""
    burn, shapes = reduction.burn, priors.settings.shapes
    seen_length_s = burn.duration if reduction.model.evidence.watches(burn.start, burn.end) else 0.0
    length_s = max(seen_length_s, priors.settings.short_burn_s)
    across = linalg.null_space(burn.dv[None])
    root = _shifts(reduction, seen_length_s, across) * burn.size * length_s / np.sqrt(12)
    for angle_rad in shapes.drifts_rad:
        yield Disturbance(DRIFT, shapes.drift_odds / len(shapes.drifts_rad), angle_rad, root * angle_rad)


def several_burns(reduction: Reduction, priors: Priors) -> Iterator[Disturbance]:
    """Yield burns at unknown times, as white noise of thrust over the whole window, at each size."""
    first, last = np.array(reduction.model.evidence.window) - reduction.burn.epoch
    node_shares = _shares_between(reduction, first, last).clip(min=0)
    means, sigmas, probabilities = direction_prior(priors)
    variances = np.outer(node_shares, probabilities @ (means**2 + sigmas**2)).ravel()
    firing = np.flatnonzero(variances > 0)
    root = np.zeros((reduction.design.shape[1], len(firing)))
    root[firing, np.arange(len(firing))] = np.sqrt(variances[firing])

    odds = priors.maneuvers.further_burns_per_day * (last - first) / _DAY_S
    for size_m_s, share in zip(*size_prior(priors), strict=True):
        if size_m_s * np.sqrt(priors.settings.size_step) > priors.settings.smallest_further_burn_m_s:
            yield Disturbance(FURTHER_THRUST, odds * share, size_m_s, root * size_m_s)


def _further_thrust(reduction: Reduction, priors: Priors) -> Iterator[Disturbance]:
    """Yield further burns that are so small that this one is still the main burn."""
    largest_m_s = priors.settings.main_burn_share * reduction.burn.size
    return (one for one in several_burns(reduction, priors) if one.size < largest_m_s)


def _misses(reduction: Reduction, priors: Priors) -> Iterator[Disturbance]:
    """Yield a shift in position at the burn, if a centre has cut a day's orbit in two there.

    The centre joins its two short arcs where they come closest, and that can be tens of metres apart.
    """
    if not any(suspect.is_cut_day for suspect, _ in reduction.suspects):
        return
    settings = priors.settings
    root = _shifts(reduction, 0.0, np.eye(3))
    for size_m in settings.miss_sizes_m:
        yield Disturbance(MISS, settings.miss_odds / len(settings.miss_sizes_m), size_m, root * size_m)


def _irregular_thrust(reduction: Reduction, priors: Priors) -> Iterator[Disturbance]:
    """Yield white noise in the size of the thrust, for as long as the search found the burn to last.

    It only moves thrust about within the burn, and leaves the total and the centre to the family.
    """
    burn, shapes = reduction.burn, priors.settings.shapes
    node_shares = _shares_between(reduction, burn.start - burn.epoch, burn.end - burn.epoch)
    firing = np.flatnonzero(node_shares > 0)
    total_and_centre = np.vander(reduction.nodes[firing], 2).T * node_shares[firing]
    patterns = np.zeros((len(reduction.nodes), max(len(firing) - 2, 0)))
    patterns[firing] = node_shares[firing, None] * linalg.null_space(total_and_centre)

    root = np.zeros((reduction.design.shape[1], patterns.shape[1]))
    root[: reduction.impulse_count] = np.kron(patterns, burn.dv[:, None])
    for size in shapes.irregular_sizes if patterns.size else ():
        yield Disturbance(IRREGULAR, shapes.irregular_odds / len(shapes.irregular_sizes), size, root * size)


def _multipath(reduction: Reduction, priors: Priors) -> Iterator[Disturbance]:
    """Yield errors of the phase that look like thrust moved about within minutes of the burn.

    They lie along the few smooth patterns by which one length or shape is told from another, and their size
    is in units of the noise that those patterns have anyway.
    """
    burn, settings = reduction.burn, priors.settings
    reach_s = burn.duration / 2 + settings.multipath_reach_s
    node_shares = _shares_between(reduction, -reach_s, reach_s)
    powers = np.vander(np.clip(reduction.nodes / reach_s, -2, 2), settings.multipath_patterns + 2)
    patterns = node_shares[:, None] * powers
    patterns = patterns @ linalg.null_space(np.vander(reduction.nodes, 2).T @ patterns)  # no total, no shift

    root = np.zeros((reduction.design.shape[1], patterns.shape[1]))
    root[: reduction.impulse_count] = np.kron(patterns, burn.dv[:, None])
    _, strengths, mixes = np.linalg.svd(reduction.design @ root, full_matrices=False)
    root = root @ mixes.T / np.maximum(strengths, 1)
    for size in settings.multipath_sizes:
        yield Disturbance(
            MULTIPATH, settings.multipath_odds / len(settings.multipath_sizes), size, root * size
        )


def _shifts(reduction: Reduction, length_s: float, directions: np.ndarray) -> np.ndarray:
    """Return, for each column of directions, impulses of no total that shift the satellite by one metre.

    They push one way and then the other, over this length of time or a minute at least.
    """
    reach_s = max(length_s, SHIFT_S) / 2
    node_shares = _shares_between(reduction, -reach_s, reach_s)
    pushes = node_shares * reduction.nodes / (node_shares @ reduction.nodes**2)
    root = np.zeros((reduction.design.shape[1], directions.shape[1]))
    root[: reduction.impulse_count] = np.kron(pushes[:, None], directions)
    return root


def _shares_between(reduction: Reduction, first: float, last: float) -> np.ndarray:
    """Return each node's share of steady thrust between two times on the nodes' clock."""
    return impulses_at(reduction.nodes, (np.array([[[first, last]]]), np.ones((1, 1))))[0]
