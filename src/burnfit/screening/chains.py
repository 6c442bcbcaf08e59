"""Broadcast records sorted into chains that describe one orbit (Gienger and Pereira's consistency check)."""

import numpy as np

from burnfit.gnss import broadcast
from burnfit.gnss.constants import GEOSYNCHRONOUS_ABOVE_M
from burnfit.gnss.vectors import norm
from burnfit.gpstime import HOUR
from burnfit.settings import ScreeningSettings

_LOOK_BACK = 4  # records; a stale or misfiled one can stand between two that agree
_SAME_SPACECRAFT_M = 5e4
_LONGEST_GAP_S = 16 * HOUR
_DIFFERENT, _UNKNOWN, _LIKELY, _SAME = range(4)


def chains(satellite: str, records: np.ndarray, settings: ScreeningSettings) -> list[np.ndarray]:
    """The chains in the order of their beginnings. A record that agrees with no other is dropped."""
    label = np.arange(len(records))
    lags = range(1, min(_LOOK_BACK + 1, len(records)))
    if not lags:
        return []
    early, late = (
        np.concatenate([records[:-lag] if first else records[lag:] for lag in lags]) for first in (1, 0)
    )
    verdicts = np.split(
        _agreement(satellite, early, late, settings), np.cumsum([len(records) - lag for lag in lags])
    )
    for index in range(len(records)):
        pairs = [(verdicts[lag - 1][index - lag], -lag) for lag in lags if lag <= index]
        verdict, back = max(pairs, default=(_UNKNOWN, 0))
        # A loose match across a gap counts only if no close look at that same chain says otherwise.
        refuted = any(v == _DIFFERENT and label[index + lag] == label[index + back] for v, lag in pairs)
        if verdict == _SAME or (verdict == _LIKELY and not refuted):
            label[index] = label[index + back]
    found = [records[label == value] for value in np.unique(label)]
    return [chain for chain in found if np.ptp(chain["toe"]) > 0.2 * broadcast.VALID_S[satellite[0]]]


def separation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How far apart two states' orbits run, m: the velocity difference counts for what it does in a
    radian."""
    radian_s = norm(first[:, :3]) / norm(first[:, 3:])
    return np.hypot(norm(first[:, :3] - second[:, :3]), norm(first[:, 3:] - second[:, 3:]) * radian_s)


def tolerance_m(positions: np.ndarray, settings: ScreeningSettings) -> float:
    """By how much two descriptions of one orbit may differ."""
    high = np.median(norm(positions)) > GEOSYNCHRONOUS_ABOVE_M
    return settings.broadcast_geosynchronous_m if high else settings.broadcast_meo_m


def _agreement(
    satellite: str, early: np.ndarray, late: np.ndarray, settings: ScreeningSettings
) -> np.ndarray:
    """Records that overlap are compared half-way. Across a gap only the semi-major axis is left to go by."""
    gap, middle = late["toe"] - early["toe"], (late["toe"] + early["toe"]) / 2
    states = [broadcast.states(satellite, records, middle) for records in (early, late)]
    apart = separation(*states)
    overlap = gap <= max(1.1 * broadcast.VALID_S[satellite[0]], HOUR)
    close = apart < tolerance_m(states[0][:, :3], settings)
    axes = [broadcast.semi_major_axes(satellite, records) for records in (early, late)]
    # The axis that a geosynchronous satellite broadcasts steps by kilometres with no burn.
    steady = (np.abs(axes[0] - axes[1]) < settings.axis_step_m) & (axes[0] < GEOSYNCHRONOUS_ABOVE_M)
    likely = steady & (apart < _SAME_SPACECRAFT_M) & (gap < _LONGEST_GAP_S)
    return np.select([close, overlap, likely], [_SAME, _DIFFERENT, _LIKELY], _UNKNOWN)
