"""Error bars that allow for a duration or an epoch that the data leave open."""

from dataclasses import dataclass, replace

import numpy as np

from burnfit_fitting.design import MISS, SHAPE, LinearModel, kinds
from burnfit_fitting.fit import Fit
from burnfit_fitting.model import Burn
from burnfit_fitting.search import Decision
from burnfit_fitting.shapes import Shapes
from burnfit_fitting.timing import profile

_RIVAL_SIGMAS, _RIVAL_APART_S, _RIVAL_APART_SHARE = 4.0, 300.0, 0.1  # the share is of the ΔV
_RESOLVED_CHI2 = 25.0  # five sigmas rule an impulse out
_IMPULSE_SIGMAS = 2.5  # and one that is not ruled out lies within so many of the stated duration
_BOUNDS = (0.005, 0.995)
_BOUND_CHI2, _BOUND_SIGMAS = 9.0, 2.6
_FITTED_EDGE_S, _FREE_EDGE_S = 1.0, 15.0  # a family only approximates an edge; the free thrust has its grid
_RAMP_FOOT = 0.015  # of the duration: a curved ramp has its foot elsewhere, and a rough shape may hide one
_UNEXPLAINED = 2.0  # times the sigmas, where no shape fits
_LONG_BURN_S = 1800.0  # thrust fixed in space is taken to last this long, or as the weakest thruster needs
_MIMICKED_S = 300.0  # the orbits can take it for steady thrust of so long, by terms of second order in ΔV
_ECCENTRICITY = 0.01  # of a GNSS orbit; by this share one component's error reaches the others
_UNSEEN_SHAPE = (0.57, 1.42)  # two impulses pass for a burn √3 times as long, a ramp for one √2 times shorter


@dataclass(frozen=True)
class Posterior:
    """A burn's mean over all durations that fit."""

    burn: Burn
    covariance: np.ndarray  # ΔV (3), centre, start, end
    duration_bounds: tuple[float, float]  # 99 %
    resolved: bool  # an impulse does not fit
    rivals: tuple[Burn, ...] = ()  # other epochs or ΔV that fit about as well
    may_be_fixed_in_space: bool = False  # and then longer than its bounds

    def sigma(self, weights: list[float]) -> float:
        """The sigma of a linear combination of ΔV, centre, start and end."""
        return float(np.sqrt(np.array(weights) @ self.covariance @ weights))

    def tells_apart(self, one: Burn, other: Burn) -> bool:
        """Whether they differ in epoch or in ΔV by more than these error bars, and by enough to matter."""
        *dv_reach, epoch_reach = _RIVAL_SIGMAS * np.sqrt(np.diag(self.covariance)[:4])
        return bool(
            abs(one.epoch - other.epoch) > epoch_reach + self.duration_bounds[1] + _RIVAL_APART_S
            or (np.abs(one.dv - other.dv) - dv_reach).max() > _RIVAL_APART_SHARE * self.burn.size
        )

    def with_rivals(self) -> "Posterior":
        """With sigmas that put every rival within two of them, since the data cannot choose."""
        covariance = self.covariance.copy()
        for rival in self.rivals:
            offset = np.array([*(rival.dv - self.burn.dv), *[rival.epoch - self.burn.epoch] * 3])
            covariance += np.outer(offset, offset) / 4
        return replace(self, covariance=covariance)

    def size_sigma(self) -> float:
        """Of |ΔV|, before `with_rivals`: a rival that points the other way may be just as large."""
        size = self.burn.size
        along = self.sigma([*(self.burn.dv / size), 0, 0, 0])
        # Errors across a vector lengthen it too, which matters when they are not small beside it.
        across = np.trace(self.covariance[:3, :3]) - along**2
        rivals = [(rival.size - size) / 2 for rival in self.rivals]
        return float(np.linalg.norm([along, min(across / size, np.sqrt(abs(across))), *rivals]))


def with_edges(covariance: np.ndarray) -> np.ndarray:
    """A steady burn's covariance of ΔV, centre and duration, as that of ΔV, centre, start and end."""
    change = np.vstack([np.eye(5)[:4], [0, 0, 0, 1, -0.5], [0, 0, 0, 1, 0.5]])
    return change @ covariance @ change.T


def with_duration(covariance: np.ndarray) -> np.ndarray:
    """The other way, for a burn of any shape."""
    change = np.vstack([np.eye(6)[:4], [0, 0, 0, 0, -1, 1]])
    return change @ covariance @ change.T


def measured(decision: Decision, index: int, weakest_thrust: float = np.inf) -> Posterior:
    """One burn of the best hypothesis, with error bars that cover what the data do not rule out."""
    best, shapes = decision.best, decision.shapes[index]
    own = _over_shapes(best, index, shapes) if shapes else over_durations(best, index)
    covariance = own.covariance.copy()
    may_be_fixed = bool(best.model.shift_priors(best.burns[index])) and own.duration_bounds[0] < _MIMICKED_S
    if may_be_fixed:
        covariance[:3, :3] += _if_fixed_in_space(own.burn, best.model, weakest_thrust)
    if not best.joins_orbits(index):  # then ΔV is in error by what it takes to make up the miss
        sigma = np.linalg.norm(best.shift(index)) * best.model.dynamics.mean_motion
        covariance[:3, :3] += np.eye(3) * sigma**2
    own = replace(own, covariance=covariance, may_be_fixed_in_space=may_be_fixed)
    others = (rival.burns[index] for rival in decision.rivals if len(rival.burns) == len(best.burns))
    rivals: list[Burn] = []
    for other in others:
        if all(own.tells_apart(other, known) for known in (own.burn, *rivals)):
            rivals.append(other)
    return replace(own, rivals=tuple(rivals))


def _over_shapes(fit: Fit, index: int, shapes: Shapes) -> Posterior:
    burn, explained = fit.burns[index], not shapes.best.family.tabulated
    if burn.shape is None:
        burn, own = shapes.steady.burn, over_durations(fit, index)
    else:
        burn = shapes.best.burn if shapes.best.burn.shape else burn
        edge_s = _FITTED_EDGE_S if explained else _FREE_EDGE_S
        levels = np.array([part.size / part.duration for part in burn.stretches])
        softness = np.clip(1 - 2 * levels[[0, -1]] / levels.max(), shapes.is_approximate, 1)
        edges_s = edge_s + _RAMP_FOOT * burn.duration * softness
        covariance = shapes.best.covariance + np.diag([0, 0, 0, 0, *edges_s**2])
        reach = _BOUND_SIGMAS * np.sqrt(with_duration(covariance)[4, 4])
        own = Posterior(burn, covariance, (max(burn.duration - reach, 0.0), burn.duration + reach), True)
    covariance = (own.covariance + shapes.spread(burn)) * (1 if explained else _UNEXPLAINED**2)
    more = _BOUND_SIGMAS**2 * max(with_duration(covariance - own.covariance)[4, 4], 0)
    below, above = np.sqrt((np.array(own.duration_bounds) - own.burn.duration) ** 2 + more)
    bounds = max(own.burn.duration - below, 0.0), own.burn.duration + above
    return replace(own, covariance=covariance, duration_bounds=(float(bounds[0]), float(bounds[1])))


def over_durations(fit: Fit, index: int) -> Posterior:
    """Integrate over the duration with a log-uniform prior.

    χ² is far from a parabola in the duration: flat below the sampling, then steep. The grid therefore
    covers the whole range, and closes in on wherever the weight turns out to be.
    """
    model, burns, burn = fit.model, fit.burns, fit.burns[index]
    base = model.adjustment(fit.weights, fit.hypothesis.faults)
    adjustment = model.with_burns(base, burns, kinds(burns, SHAPE, but=index) + kinds(burns, MISS))
    low, high = model.rules.fit.shortest_burn_s, model.rules.fit.longest_burn_s
    near = burn.duration * (1 + np.outer([-1, 1], np.geomspace(1e-3, 0.3, 7)).ravel())
    durations = np.unique(np.clip([*np.geomspace(low, high, 14), burn.duration, *near], low, high))
    coarse = profile(model, adjustment, burns, index, durations)
    likely = np.flatnonzero(coarse.chi2 < coarse.chi2.min() + _RESOLVED_CHI2)
    edges = durations[[max(likely[0] - 1, 0), min(likely[-1] + 1, len(durations) - 1)]]
    fine = profile(model, adjustment, burns, index, np.geomspace(edges[0], edges[1], 48))

    weights = np.exp((fine.chi2.min() - fine.chi2) / 2)
    weights /= weights.sum()
    values = np.column_stack([fine.values - [0, 0, 0, burn.epoch], fine.durations])
    mean = weights @ values
    covariance = (values - mean).T * weights @ (values - mean)
    covariance[:4, :4] += np.tensordot(weights, fine.covariances, 1)
    if likely[0] == 0:
        # Real noise has heavier tails than the model, so what is not ruled out must lie within the error bar.
        covariance[4, 4] = max(covariance[4, 4], ((mean[4] - low) / _IMPULSE_SIGMAS) ** 2)
    bounds = np.interp(_BOUNDS, np.cumsum(weights) - weights / 2, fine.durations)
    if model.shift_priors(burn):
        # Orbits give only the thrust's second moment, and a bound must not lean on the prior.
        allowed = fine.durations[fine.chi2 < fine.chi2.min() + _BOUND_CHI2]
        bounds = np.array([min(bounds[0], allowed[0]), max(bounds[1], allowed[-1])]) * _UNSEEN_SHAPE

    epoch = float(np.clip(burn.epoch + mean[3], *model.evidence.window))
    limits = 0.0 if likely[0] == 0 else float(bounds[0]), float(bounds[1])
    return Posterior(Burn(epoch, mean[4], mean[:3]), with_edges(covariance), limits, likely[0] > 0)


def _if_fixed_in_space(burn: Burn, model: LinearModel, weakest_thrust: float) -> np.ndarray:
    """The covariance of ΔV that puts a long thrust fixed in space within `_IMPULSE_SIGMAS`.

    Orbits take that for an impulse. Along the track the two agree, since only that changes the energy.
    """
    length = np.clip(burn.size / weakest_thrust, _LONG_BURN_S, model.rules.fit.longest_burn_s)
    share = (model.dynamics.mean_motion * length) ** 2 / 24 / _IMPULSE_SIGMAS
    offset = share * burn.dv * [3, 0, -1]
    return np.outer(offset, offset) + np.eye(3) * (share * _ECCENTRICITY * burn.size) ** 2
