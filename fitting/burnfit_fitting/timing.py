"""The nonlinear part of a fit: when each burn starts and ends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import least_squares

from burnfit_fitting.design import SHAPE, LinearModel, group
from burnfit_fitting.least_squares import Adjustment, regress
from burnfit_fitting.model import Burn

_TRIAL_DURATIONS = 14
_USUAL_DURATION_S = 600.0


@dataclass(frozen=True)
class Profile:
    """One burn refitted for each of several durations."""

    durations: np.ndarray
    chi2: np.ndarray
    values: np.ndarray  # ΔV and the centre, (n, 4)
    covariances: np.ndarray  # (n, 4, 4)


def timed(model: LinearModel, adjustment: Adjustment, burns: Sequence[Burn]) -> tuple[list[Burn], float]:
    """The burns with the best centre, duration and ΔV, and χ². The `adjustment` must not hold them yet.

    ΔV is solved inside a trust-region search. A burn with a shape keeps the length of that shape.
    """
    if not burns:
        return [], adjustment.chi2
    settings, window = model.rules.fit, model.evidence.window
    sigmas = np.full(3 * len(burns), settings.dv_sigma_m_s)

    def solved(burns: Sequence[Burn]) -> tuple[list[Burn], np.ndarray, np.ndarray]:
        design = adjustment.reduced(model.whiten(model.thrust.dv(burns)))
        values, _, residuals = regress(design, adjustment.residuals, sigmas)
        burns = [replace(burn, dv=dv) for burn, dv in zip(burns, values.reshape(-1, 3), strict=True)]
        return burns, design, np.append(residuals, _length_prior(np.array([b.duration for b in burns])))

    # χ² is flat in duration below the sampling, where no local method could leave a poor start.
    start = solved(burns)
    durations = np.geomspace(settings.shortest_burn_s, settings.longest_burn_s, _TRIAL_DURATIONS)
    for index in (index for index, burn in enumerate(burns) if burn.shape is None):
        trial, found = list(start[0]), profile(model, adjustment, start[0], index, durations)
        best = np.argmin(found.chi2 + _length_prior(durations) ** 2)
        trial[index] = Burn(float(np.clip(found.values[best, 3], *window)), durations[best], trial[index].dv)
        start = min(start, solved(trial), key=lambda option: option[2] @ option[2])
    burns = start[0]

    @cache  # the search asks for the slopes where it has just been
    def at(*timing: float) -> tuple[list[Burn], np.ndarray, np.ndarray]:
        pairs = zip(burns, np.reshape(timing, (-1, 2)), strict=True)
        return solved(
            [replace(b, epoch=b.epoch + e, duration=b.duration if b.shape else d) for b, (e, d) in pairs]
        )

    def slopes(timing: np.ndarray) -> np.ndarray:
        """Kaufman's approximation: the timing's partials, less what ΔV absorbs."""
        moved, design, _ = at(*timing)
        columns = adjustment.reduced(model.whiten(model.thrust.dv_and_timing(moved)[:, :, 3:]))
        absorbed = np.linalg.solve(design.T @ design + np.diag(sigmas**-2.0), design.T @ columns)
        lengths = timing[1::2]
        prior = np.diag(_length_prior(lengths + 1) - _length_prior(lengths)) * [not b.shape for b in burns]
        return np.vstack([design @ absorbed - columns, -absorbed / sigmas[:, None], np.kron(prior, [0, 1])])

    low = np.ravel([(window[0] - b.epoch - 1e-3, settings.shortest_burn_s) for b in burns])
    high = np.ravel([(window[1] - b.epoch + 1e-3, settings.longest_burn_s) for b in burns])
    guess = np.clip(np.ravel([(0, burn.duration) for burn in burns]), low, high)
    limits = {"bounds": (low, high), "x_scale": 30.0, "xtol": 1e-5, "ftol": 1e-5, "max_nfev": 30}
    with np.errstate(invalid="ignore", divide="ignore"):
        found = least_squares(lambda timing: at(*timing)[2].copy(), guess, slopes, **limits)
    return at(*found.x)[0], 2 * float(found.cost)


def profile(
    model: LinearModel, adjustment: Adjustment, burns: Sequence[Burn], index: int, durations: np.ndarray
) -> Profile:
    """Refit one burn at each duration, linearly in its centre and in the ΔV and centre of the others.

    If the adjustment lacks the shift that an unseen shape leaves, each duration gets its own.
    """
    trials = [replace(burns[index], duration=duration) for duration in durations]
    others = [*burns[:index], *burns[index + 1 :]]
    design = adjustment.reduced(model.whiten(model.thrust.dv_and_timing([*others, *trials], duration=False)))
    fixed, own = np.hsplit(design, [4 * len(others)])
    sigmas = np.tile([*[model.rules.fit.dv_sigma_m_s] * 3, model.epoch_sigma], len(burns))
    shifts = [np.zeros((len(design), 0))] * len(trials)
    if model.shift_priors(burns[index]) and group(SHAPE, index) not in adjustment.groups:
        shift = adjustment.reduced(model.whiten(model.thrust.shift(burns[index])))
        shifts, sigmas = [shift @ model.unseen_shape(trial) for trial in trials], np.append(sigmas, [1, 1, 1])
    columns = zip(np.hsplit(own, len(trials)), shifts, strict=True)
    fits = [regress(np.hstack([one, fixed, shift]), adjustment.residuals, sigmas) for one, shift in columns]
    loose = slice(4 * len(burns), None)  # a shift that is free to be large must pay for that freedom
    return Profile(
        durations,
        np.array([left @ left - np.linalg.slogdet(own[loose, loose])[1] for _, own, left in fits]),
        np.array([values[:4] for values, _, _ in fits]) + [0, 0, 0, burns[index].epoch],
        np.array([covariance[:4, :4] for _, covariance, _ in fits]),
    )


def scan(model: LinearModel, adjustment: Adjustment) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A further short burn at each epoch of the window: the epochs, and its gain in χ², ΔV and covariance."""
    epochs, partials = model.scan
    design = adjustment.reduced(partials).reshape(-1, len(epochs), 3).transpose(1, 2, 0)
    covariance = np.linalg.inv(
        design @ design.transpose(0, 2, 1) + np.eye(3) / model.rules.fit.dv_sigma_m_s**2
    )
    right = design @ adjustment.residuals
    dv = np.einsum("nij,nj->ni", covariance, right)
    return epochs, np.sum(dv * right, axis=1), dv, covariance


def _length_prior(durations: np.ndarray) -> np.ndarray:
    """A weak pseudo-observation, so that a burn whose length the data leave open does not grow to hours."""
    return np.log1p(durations / _USUAL_DURATION_S)
