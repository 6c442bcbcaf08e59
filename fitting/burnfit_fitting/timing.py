"""The nonlinear part of the joint fit: when each burn starts and ends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from burnfit_fitting.model import Burn
from burnfit_fitting.system import LinearFit, System

Window = tuple[float, float]
"""The earliest and the latest that a burn's centre can be."""

_OFFSET_S = 1e4  # keeps the parameters away from zero, where a relative difference step vanishes
_TRIAL_DURATIONS = 14
_TRIAL_DURATION_S = 30.0
_MINIMA_REFINED = 3


@dataclass(frozen=True)
class Profile:
    """One burn refitted for each of several durations."""

    durations: np.ndarray
    chi2: np.ndarray
    values: np.ndarray  # ΔV and the centre, (n, 4)
    covariances: np.ndarray  # (n, 4, 4)


def refine(
    system: System, burns: Sequence[Burn], window: Window, *, roughly_right: bool = False
) -> LinearFit:
    """Fit each burn's centre and duration by trust region, with ΔV solved inside the residual.

    A burn with a shape keeps the timing that was fitted with that shape. If the burns are `roughly_right`,
    much longer ones are not tried.
    """
    fit = system.solve(burns)
    steady = [index for index, burn in enumerate(burns) if burn.shape is None]
    if not steady:
        return fit
    settings = system.settings
    # χ² is flat in duration below the sampling, where no local method could leave a poor start.
    durations = np.geomspace(settings.shortest_burn_s, settings.longest_burn_s, _TRIAL_DURATIONS)
    for index in steady:
        burn = fit.burns[index]
        longest = max(4 * burn.duration, 4 * _TRIAL_DURATION_S) if roughly_right else np.inf
        found = profile(system, fit.burns, index, durations[durations <= max(longest, durations[0])], window)
        best = int(np.argmin(found.chi2))
        trial = list(fit.burns)
        trial[index] = replace(
            burn, epoch=float(np.clip(found.values[best, 3], *window)), duration=durations[best]
        )
        fit = min(fit, system.solve(trial), key=lambda option: option.chi2)

    def solved(timing: np.ndarray) -> LinearFit:
        moved = list(burns)
        for index, (centre, duration) in zip(steady, (timing + origin).reshape(-1, 2), strict=True):
            moved[index] = replace(burns[index], epoch=centre, duration=duration)
        return system.solve(moved)

    start = np.ravel([(fit.burns[index].epoch, fit.burns[index].duration) for index in steady])
    limits = [window[0] - 1e-3, settings.shortest_burn_s], [window[1] + 1e-3, settings.longest_burn_s]
    origin = start - _OFFSET_S
    low, high = (np.tile(limit, len(steady)) - origin for limit in limits)
    with np.errstate(invalid="ignore", divide="ignore"):
        best_timing = least_squares(
            lambda timing: solved(timing).residuals,
            np.clip(start - origin, low, high),
            bounds=(low, high),
            diff_step=2e-6,
            x_scale=30.0,
            xtol=1e-6,
            ftol=1e-5,
            max_nfev=30,
        ).x
    return min(fit, solved(best_timing), key=lambda option: option.chi2)


def profile(
    system: System, burns: Sequence[Burn], index: int, durations: np.ndarray, window: Window
) -> Profile:
    """Refit burn `index` at each duration, linearly in its centre and in all that the other burns have."""
    others = [burn for place, burn in enumerate(burns) if place != index]
    fixed = system.columns_with_epoch(others)
    loose_dv, loose_epoch = system.settings.dv_sigma_m_s, max(window[1] - window[0], 60.0) / 2
    sigmas = np.tile([loose_dv, loose_dv, loose_dv, loose_epoch], len(burns))
    trials = system.columns_with_epoch([replace(burns[index], duration=duration) for duration in durations])
    fits = [system.regress(np.hstack([trial, fixed]), sigmas) for trial in np.hsplit(trials, len(durations))]
    return Profile(
        durations,
        np.array([residuals @ residuals for _, _, residuals in fits]),
        np.array([values[:4] for values, _, _ in fits]) + [0, 0, 0, burns[index].epoch],
        np.array([covariance[:4, :4] for _, covariance, _ in fits]),
    )


def scan(
    system: System, kept: Sequence[Burn], window: Window, duration: float = _TRIAL_DURATION_S
) -> list[LinearFit]:
    """The best places in the whole window for one more burn, best first. It is the last of `burns`."""
    key = *((burn.epoch, burn.duration) for burn in kept), window, duration
    if key not in system.scans:
        system.scans[key] = _scan(system, kept, window, duration)
    return system.scans[key]


def _scan(system: System, kept: Sequence[Burn], window: Window, duration: float) -> list[LinearFit]:
    steps = int(np.clip((window[1] - window[0]) / system.settings.scan_step_s, 8, 400))
    epochs = np.linspace(*window, steps + 1)
    fixed = system.columns(kept)
    trials = np.hsplit(system.columns([Burn(epoch, duration, np.zeros(3)) for epoch in epochs]), len(epochs))
    chi2 = np.array([np.sum(system.regress(np.hstack([fixed, trial]))[2] ** 2) for trial in trials])
    padded = np.concatenate([[np.inf], chi2, [np.inf]])
    minima = np.flatnonzero((chi2 < padded[:-2]) & (chi2 <= padded[2:]))

    def at(offset: float) -> LinearFit:
        burn = Burn(window[0] + offset, duration, np.zeros(3))
        return system.solve([*kept, burn], np.hstack([fixed, system.columns([burn])]))

    fits = []
    for place in minima[np.argsort(chi2[minima])][:_MINIMA_REFINED]:
        bounds = epochs[[max(place - 1, 0), min(place + 1, steps)]] - window[0]
        fits.append(
            at(minimize_scalar(lambda offset: at(offset).chi2, bounds=bounds, options={"xatol": 0.1}).x)
        )
    return sorted(fits, key=lambda fit: fit.chi2)
