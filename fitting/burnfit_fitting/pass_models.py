"""The four maneuver models of Gienger and Pereira (their Table 3), fitted to one pass.

A pass sees one line of sight, so the values are apparent ones: the orbit's own drift after the burn
looks like more, and longer, thrust.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.optimize import leastsq

from burnfit_fitting.passes import Pass, PassSettings

_TOLERANCE, _ITERATIONS = 1e-5, 100  # their Eq. 3
_LIMITS = {"duration": (1.0, 1e7), "period": (3600.0, 1e6)}  # s
_FLAT_SAMPLES, _FLAT_SIGMAS = 10, 6


class Model(StrEnum):
    """An impulse or a rectangular acceleration, each with or without a sinusoid after it."""

    IMPULSE = "impulse"
    IMPULSE_SINUSOID = "impulse+sinusoid"
    RECTANGLE = "rectangle"
    RECTANGLE_SINUSOID = "rectangle+sinusoid"


class Domain(StrEnum):
    """What is fitted: the differences themselves, or their first or second time derivative."""

    RANGE = "range"
    VELOCITY = "velocity"
    ACCELERATION = "acceleration"


@dataclass(frozen=True)
class Shape:
    """A model's parameters. An impulse has no duration, and a model without a sinusoid no period."""

    dv: float
    start: float
    duration: float = 0.0
    period: float = np.inf

    def __call__(self, times: np.ndarray, domain: Domain = Domain.RANGE) -> np.ndarray:
        """Their Eq. 2 and its derivatives, with t - t_end as the sine's argument."""
        since = np.maximum(times - self.start, 0)
        during = np.minimum(since, self.duration)
        after, rate = since - during, 2 * np.pi / self.period
        acceleration = self.dv / self.duration if self.duration else 0.0
        if domain is Domain.RANGE:
            drift = self.dv / rate * np.sin(rate * after) if rate else self.dv * after
            return acceleration / 2 * during**2 + drift
        ended = times >= self.start + self.duration
        if domain is Domain.VELOCITY:
            return np.where(ended, self.dv * np.cos(rate * after), acceleration * during)
        return np.where(ended, -rate * self.dv * np.sin(rate * after), acceleration * (during > 0))


@dataclass(frozen=True)
class PassFit:
    """One model fitted to one observable."""

    model: Model
    domain: Domain
    observable: str  # phase or code
    shape: Shape
    relative_error: float  # summed over the parameters; infinite where they have no errors
    rms: float


def best_fit(track: Pass, acceleration: float, settings: PassSettings) -> PassFit:
    """Of the last model's range and velocity fits, that with the smallest total of relative errors."""
    model = Model.RECTANGLE_SINUSOID
    operational = operational_start(track, acceleration, settings)
    first = min(
        (
            fit_model(track, model, Domain.RANGE, "phase", shape)
            for shape in (coarse_start(track, settings), operational)
        ),
        key=lambda fit: fit.rms,
    )
    others = ((Domain.RANGE, "code"), (Domain.VELOCITY, "phase"), (Domain.VELOCITY, "code"))
    fits = [
        first,
        *(fit_model(track, model, domain, observable, first.shape) for domain, observable in others),
    ]
    return min(fits, key=lambda fit: fit.relative_error)


def coarse_start(track: Pass, settings: PassSettings) -> Shape:
    """Starting values as in their notebooks: from the first sample six sigmas off flat."""
    off_flat = np.abs(track.phase) > _FLAT_SIGMAS * np.std(track.phase[:_FLAT_SAMPLES])
    start, last = min(track.times[np.argmax(off_flat)], track.times[-3]), track.times[-1]
    return Shape(track.phase[-1] / (last - start), start, (last - start) / 2, settings.period_s)


def operational_start(track: Pass, acceleration: float, settings: PassSettings) -> Shape:
    """Starting values as in NAPEOS: from the detection limit, and the thruster's acceleration (Eq. 1)."""
    limit = min(settings.detection_limit_m, np.abs(track.code).max() / 4)
    start = min(track.times[np.argmax(np.abs(track.code) > limit)], track.times[-3])
    steepest = 1 + np.argmax(np.abs(np.diff(track.code)) * (track.times[1:] > start))
    dv = track.code[steepest] / max(track.times[steepest] - start, 1.0)
    return Shape(dv, start, abs(dv) / acceleration, settings.period_s)


def fit_model(track: Pass, model: Model, domain: Domain, observable: str, start: Shape) -> PassFit:
    """By MINPACK's trust region. Times count from the start of the pass, as the paper's relative errors
    do."""
    times, values = track.times - track.times[0], getattr(track, observable)
    for _ in range(list(Domain).index(domain)):
        times, values = (times[1:] + times[:-1]) / 2, np.diff(values) / np.diff(times)

    guess = {"dv": start.dv, "start": start.start - track.times[0]}
    if model in (Model.RECTANGLE, Model.RECTANGLE_SINUSOID):
        guess["duration"] = max(start.duration, 2.0)
    if model in (Model.IMPULSE_SINUSOID, Model.RECTANGLE_SINUSOID):
        guess["period"] = min(max(start.period, 7200.0), 5e5)

    def residual(numbers: Iterable[float]) -> np.ndarray:
        return Shape(**dict(zip(guess, numbers, strict=True)))(times, domain) - values

    def bounded(free: np.ndarray) -> list[float]:
        return list(map(_within_limits, guess, free.tolist()))

    with np.errstate(all="ignore"):
        free = leastsq(
            lambda free: residual(bounded(free)),
            list(guess.values()),
            full_output=True,
            ftol=_TOLERANCE,
            xtol=_TOLERANCE,
            maxfev=_ITERATIONS * (len(guess) + 1),
        )[0]
        fitted = np.array(bounded(free))
        error = _relative_error(residual, fitted)
    shape = Shape(**dict(zip(guess, fitted.tolist(), strict=True)) | {"start": fitted[1] + track.times[0]})
    return PassFit(model, domain, observable, shape, error, float(np.sqrt(np.mean(residual(fitted) ** 2))))


def _within_limits(name: str, value: float) -> float:
    """Reflected at its limits, so that the search need not know them."""
    if name not in _LIMITS:
        return value
    low, high = _LIMITS[name]
    return high - abs((value - low) % (2 * (high - low)) - (high - low))


def _relative_error(residual: Callable[[np.ndarray], np.ndarray], fitted: np.ndarray) -> float:
    """The sum over the parameters, with the variance of unit weight taken from the fit."""
    left, step = residual(fitted), 1e-6
    slopes = np.column_stack([(residual(fitted + change) - left) / step for change in np.diag(fitted * step)])
    try:
        variances = (
            np.diag(np.linalg.inv(slopes.T @ slopes)) * (left @ left) / max(len(left) - len(fitted), 1)
        )
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.sqrt(variances).sum()) if (variances > 0).all() else np.inf
