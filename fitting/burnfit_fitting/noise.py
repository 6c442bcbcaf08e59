"""The errors of orbit products and of ranges, as covariance matrices.

Error bars fail when slow, shared errors are treated as white. Each is therefore modelled with its own
correlation, which is the same as estimating it with a prior.
"""

from dataclasses import dataclass

import numpy as np

ERRORS, OFFSETS = "errors", "radial offsets"
POOR_SHARE = 0.25  # of the usual errors: the a-priori size of what a poor product has on top
_PRODUCT_CORRELATION_S = 43200.0
_RECORD_CORRELATION_S = 2400.0


@dataclass(frozen=True)
class ProductNoise:
    """Errors of positions from an orbit product, m: radial, along-track and cross-track."""

    white: tuple[float, float, float]
    shared: tuple[float, float, float]  # within one file or upload: a bias and a once-per-revolution term
    radial_bias: float = 0.0  # throughout, where the product refers to the antenna
    usual_scale: float = 0.4  # these sigmas are a poor day's; on the median day, errors are this part of them
    burn_probability: float = 0.4  # that a window which this product leaves suspect holds a burn
    wrong_odds: float = 0.01  # that a short arc is a wrong orbit altogether
    wrong_span_s: float = 14400.0  # a longer arc is less often wrong, by the square of its length
    cut_day_odds: float = 1.0  # the same for a day that a burn cuts into two short arcs
    wrong_falloff: float = 1.0  # the probability of being off by more than a size falls as this power of it
    wrong_from: float = 2.5  # a wrong orbit is off by at least this many times the largest shared error


@dataclass(frozen=True)
class RangeNoise:
    """Errors of ionosphere-free ranges. The station terms multiply each station's own measured scatter."""

    code_m: float = 0.5  # of a phase-smoothed code near the zenith: a white part, and a slow one
    fast_share: float = 1.0  # multipath, and the receiver clock between the satellites' clock records
    fast_s: float = 300.0
    slow_share: float = 1.0  # troposphere, antenna patterns, loading, the station's position
    slow_s: float = 5400.0
    clock_offset_m: float = 3000.0
    clock_rate_m_s: float = 0.05
    clock_wander_m2_s3: float = 1e-14  # random walk of the satellite clock's frequency
    clock_periodic_m: float = 0.1  # once and twice a revolution
    antenna_offset_m: tuple[float, float] = (0.2, 1.5)  # of an uncalibrated satellite: across and along nadir


def product_covariance(
    times: np.ndarray, groups: np.ndarray, mean_motion: float, noise: ProductNoise
) -> np.ndarray:
    """Return the covariance of all radial rows, then all along-track, then all cross-track."""
    lag = times[:, None] - times
    shape = (groups[:, None] == groups) * (1 + np.cos(mean_motion * lag)) / 2
    shape *= np.exp(-((lag / _PRODUCT_CORRELATION_S) ** 2) / 2)
    return (
        np.kron(np.diag(np.square(noise.shared)), shape)
        + np.kron(np.diag(np.square(noise.white)), np.eye(len(times)))
        + np.kron(np.diag([noise.radial_bias**2, 0, 0]), np.ones_like(shape))
    )


def record_covariance(times: np.ndarray, misfit_m: np.ndarray) -> np.ndarray:
    """What a broadcast record has of its own, in the same order: about half of its jump at a hand-over."""
    shape = np.exp(-(((times[:, None] - times) / _RECORD_CORRELATION_S) ** 2) / 2)
    return np.kron(np.eye(3), shape * np.outer(misfit_m, misfit_m) / 4)


def product_errors(
    times: np.ndarray, groups: np.ndarray, mean_motion: float, noise: ProductNoise
) -> dict[str, np.ndarray]:
    """What a poor product has on top, in the same order, a priori so small that only a variance factor makes
    it count: for each file a bias and a once-per-revolution term, and a radial offset of any size."""
    angle, member = mean_motion * (times - times[0]), groups[:, None] == np.unique(groups)
    terms = np.hstack(
        [member * term[:, None] for term in (np.ones_like(angle), np.cos(angle), np.sin(angle))]
    )
    return {
        ERRORS: np.kron(np.diag(noise.shared), terms) * POOR_SHARE,
        OFFSETS: np.kron([[noise.shared[0]], [0], [0]], member) * POOR_SHARE,
    }


def clock_covariance(
    elapsed: np.ndarray, walk_m2_s: float, mean_motion: float, noise: RangeNoise
) -> np.ndarray:
    """A sound satellite clock about its offset and drift, m. Every station sees it alike."""
    early, late = np.minimum.outer(elapsed, elapsed), np.maximum.outer(elapsed, elapsed)
    angle = mean_motion * (late - early)
    return (
        walk_m2_s * (early + 1)
        + noise.clock_wander_m2_s3 * early**2 * (late / 2 - early / 6)
        + noise.clock_periodic_m**2 * (np.cos(angle) + np.cos(2 * angle))
    )


def phase_covariance(
    times: np.ndarray, noisiness: np.ndarray, white_m: float, slow_m: float, noise: RangeNoise
) -> np.ndarray:
    """One station's phase; `noisiness` is each row's elevation factor."""
    lag = np.abs(times[:, None] - times)
    fast = noise.fast_share**2 * np.exp(-lag / noise.fast_s)
    # Matérn 3/2: these errors are smooth, and add nothing between neighbouring epochs.
    slow = (
        noise.slow_share**2 * (1 + np.sqrt(3) * lag / noise.slow_s) * np.exp(-np.sqrt(3) * lag / noise.slow_s)
    )
    return (slow_m**2 * (fast + slow) + white_m**2 * np.eye(len(times))) * np.outer(noisiness, noisiness)


def code_covariance(times: np.ndarray, noisiness: np.ndarray, bias_m: float, noise: RangeNoise) -> np.ndarray:
    """One station's code, with a bias of its own for this satellite."""
    shape = np.eye(len(times)) + np.exp(-np.abs(times[:, None] - times) / noise.slow_s)
    return bias_m**2 + noise.code_m**2 * shape * np.outer(noisiness, noisiness)
