"""Where an SP3 series stops being one orbit: a flag, a gap, or a break that nobody flagged."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from burnfit.gnss import sky
from burnfit.gnss.broadcast import gravity
from burnfit.gnss.products import Series
from burnfit.gnss.statistics import median, runs
from burnfit.results.codes import BREAK, FLAG, GAP
from burnfit.settings import ScreeningSettings
from burnfit_orbit.constants import EARTH_RATE_RAD_S
from burnfit_orbit.vectors import norm, rotate_z

_STEP_S = 900.0


@dataclass(frozen=True)
class Piece:
    """Measured records with nothing suspicious among them, and what parts them from those before."""

    series: Series
    reason: str


def pieces(series: Series, settings: ScreeningSettings) -> list[Piece]:
    """Split a satellite's series. Predicted records are no evidence and are left out."""
    measured = series[~series.predicted]
    found = []
    for run in runs(measured.interruptions()):
        whole = measured[run]
        reason = FLAG if whole.maneuver[0] else GAP
        begin = -np.inf
        for first, last in _breaks(_thinned(whole), settings):
            if len(part := whole[(whole.times >= begin) & (whole.times <= first)]):
                found.append(Piece(part, reason))
                reason = BREAK
            begin = last
        found.append(Piece(whole[whole.times >= begin], reason))
    return found


def velocity_kicks(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The velocity change at each inner record that gravity does not explain, and this test's own error.

    Numerov's formula ties three evenly spaced positions to their accelerations. A burn between two
    records shows in both, and the two kicks add up to its ΔV.
    """
    step, angle = series.times[1] - series.times[0], EARTH_RATE_RAD_S * (series.times - series.times[0])
    acceleration = gravity(series.positions) + sky.attraction(series.positions, series.times)
    position, acceleration = rotate_z(series.positions, angle), rotate_z(acceleration, angle)
    remainder = np.pad(np.diff(acceleration, 4, axis=0), ((1, 1), (0, 0)), "edge") * step / 240
    integral = step * (acceleration[1:-1] + np.diff(acceleration, 2, axis=0) / 12) - remainder
    return np.diff(position, 2, axis=0) / step - integral, norm(remainder)


def _thinned(series: Series) -> Series:
    """To 15 minutes where the sampling allows, so that files of different sampling join evenly."""
    kept = (_STEP_S % series.step != 0) | (
        np.round(series.times - series.origin % series.step) % _STEP_S == 0
    )
    return series[kept]


def _breaks(series: Series, settings: ScreeningSettings) -> list[tuple[float, float]]:
    """The last good time before each break, and the first good time after it."""
    steps = np.diff(series.times)
    uneven = np.flatnonzero(np.abs(np.diff(steps)) > 1e-3) + 1
    suspect = np.zeros(len(steps), bool)  # the interval after each record
    suspect[uneven] = True
    for begin, end in zip([0, *uneven], [*uneven + 1, len(series)], strict=True):
        if len(part := series[begin:end]) < 5:
            continue
        kicks, error = velocity_kicks(part)
        # Daily files differ by centimetres to metres at midnight. Such a jump makes two opposite kicks.
        for join in np.flatnonzero(np.diff(part.origin[1:-1])):
            suspect[begin + join + 1] |= (
                norm(kicks[join] - kicks[join + 1]) / 2 * steps[begin] > settings.jump_m
            )
            kicks[join : join + 2] = kicks[join : join + 2].mean(axis=0)
        for edge in (0, -1):
            if len(set(part.origin[:2] if edge == 0 else part.origin[-2:])) > 1:
                kicks[edge] *= norm(kicks[edge]) * steps[begin] > settings.jump_m
        # Polar motion leaves a slow signal of 2 mm/s, which a running median removes. A long burn would go
        # with it, so the raw kicks are tested as well.
        slow = median(sliding_window_view(np.pad(kicks, ((4, 4), (0, 0)), constant_values=np.nan), 9, axis=0))
        for signal, limit in ((kicks - slow, settings.kick_m_s), (kicks, 4 * settings.kick_m_s)):
            paired = np.pad(signal, ((1, 1), (0, 0)))
            suspect[begin : end - 1] |= (
                norm(paired[1:] + paired[:-1]) - 2 * np.pad(error, (1, 0), "edge") > limit
            )
    changes = np.flatnonzero(np.diff(suspect, prepend=False, append=False))
    return [(series.times[first], series.times[last]) for first, last in changes.reshape(-1, 2)]
