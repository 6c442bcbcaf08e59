"""The satellite's clock at every epoch, and what the stations' observations leave over."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from burnfit.basics.constants import LIGHT_M_S
from burnfit.estimation.residuals import ComparedTrack
from burnfit.gnss.calibration import low_elevation
from burnfit.gnss.signals import slots_of

_CODE_WEIGHT = 1e-6  # the code only ties the ambiguities down
_SHORTEST_ARC = 10
_TREND_S, _LEVEL_S, _SHORTEST_TREND_S = 43200.0, 900.0, 1800.0


@dataclass(frozen=True)
class StationFit:
    """One station's residuals. The phase counts only where another station shares the epoch."""

    station: str
    epochs: int
    code_rms_m: float
    phase_rms_m: float | None


def satellite_clock(seen: Sequence[ComparedTrack]) -> tuple[np.ndarray, np.ndarray, list[StationFit]]:
    """Epochs, the clock at each, s, and the residuals, from a clock an epoch and an ambiguity an arc."""
    times = np.concatenate([slots_of(compared.track.times) for compared in seen])
    phase = np.concatenate([compared.levelled_phase() for compared in seen])
    code = np.concatenate([compared.residuals.code for compared in seen])
    names = np.concatenate([[compared.track.site.name] * len(compared.track) for compared in seen])
    weights = np.concatenate([low_elevation(compared.residuals.sin_elevation) ** -2.0 for compared in seen])
    epochs, epoch = np.unique(times, return_inverse=True)
    arc = (
        np.cumsum(np.concatenate([np.diff(compared.track.arc, prepend=np.nan) != 0 for compared in seen])) - 1
    )
    lengths = np.bincount(arc)
    long = lengths[arc] >= _SHORTEST_ARC
    weights = np.where(long, weights, _CODE_WEIGHT)

    rows = np.arange(len(times))
    design = sparse.hstack(
        [sparse.csr_array((np.ones(len(rows)), (rows, index))) for index in (epoch, arc)]
    ).tocsr()
    prior = sparse.diags_array(np.concatenate([np.zeros(len(epochs)), _CODE_WEIGHT * lengths]))
    offset = np.median(phase)
    solution = spsolve(
        (design.T @ (design * weights[:, None]) + prior).tocsc(), design.T @ (weights * (phase - offset))
    )
    clock, left = solution[: len(epochs)] + offset, phase - offset - design @ solution

    shared = long & (np.bincount(epoch, long)[epoch] > 1)
    fits = []
    for name in np.unique(names):
        own = names == name
        phase_rms = _rms(left[own & shared]) if (own & shared).any() else None
        fits.append(StationFit(str(name), int(own.sum()), _rms((code - clock[epoch])[own]), phase_rms))
    return epochs, -clock / LIGHT_M_S, fits


def extrapolated(
    epochs: np.ndarray, clocks: np.ndarray, times: np.ndarray, walk_m2_s: float, periodic_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """The clock beyond its last epoch, and its sigma, s. NaN if there is too little to go by.

    For a random walk, the best line starts at the last value and has the mean rate between the ends.
    """
    recent = epochs >= epochs[-1] - _TREND_S
    epochs, clocks = epochs[recent], clocks[recent]
    if np.ptp(epochs) < _SHORTEST_TREND_S:
        return np.full(len(times), np.nan), np.full(len(times), np.nan)
    first, last = epochs <= epochs[0] + _LEVEL_S, epochs >= epochs[-1] - _LEVEL_S
    span = epochs[last].mean() - epochs[first].mean()
    rate, ahead = (clocks[last].mean() - clocks[first].mean()) / span, times - epochs[last].mean()
    share = np.abs(ahead) / span
    variance = walk_m2_s * np.abs(ahead) * (1 + share) + 2 * periodic_m**2 * (1 + share + share**2)
    return clocks[last].mean() + rate * ahead, np.sqrt(variance) / LIGHT_M_S


def _rms(values: np.ndarray) -> float:
    return round(float(np.sqrt(np.mean(values**2))), 4)
