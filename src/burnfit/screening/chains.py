"""Broadcast records sorted into chains that describe one orbit (Gienger and Pereira's consistency check)."""

import numpy as np

from burnfit.basics.constants import GEOSYNCHRONOUS_ABOVE_M
from burnfit.basics.gpstime import DAY, HOUR
from burnfit.gnss import broadcast
from burnfit.gnss.statistics import runs
from burnfit.screening.gaps import differences_across
from burnfit.settings import ScreeningSettings
from burnfit_orbit.vectors import norm

_LOOK_BACK = 4  # records; a stale or misfiled one can stand between two that agree
_LONGEST_GAP_S = DAY


def chains(satellite: str, records: np.ndarray, settings: ScreeningSettings) -> list[np.ndarray]:
    """The chains in the order of their beginnings. A record that agrees with no other is dropped."""
    late, lag = np.nonzero(np.arange(len(records))[:, None] > np.arange(_LOOK_BACK))
    if not len(late):
        return []
    early = late - lag - 1
    gap = records["toe"][late] - records["toe"][early]
    overlap = gap <= max(1.1 * broadcast.VALID_S[satellite[0]], HOUR)
    same = _meet_half_way(satellite, records[early], records[late], settings)
    # A station hears a satellite only while it is in view, so its records have gaps every day.
    loose = ~overlap & (gap <= _LONGEST_GAP_S) & ~np.isin(late, late[same])
    if loose.any():
        loose[loose] = _meet_across_gap(satellite, records[early[loose]], records[late[loose]], settings)

    label = np.arange(len(records))
    for own in runs(np.diff(late, prepend=0) != 0):
        chain_of = label[early[own]]
        # A loose match counts only if no close look at that same chain says otherwise.
        refuted = np.isin(chain_of, chain_of[overlap[own] & ~same[own]])
        if len(matches := chain_of[same[own] | (loose[own] & ~refuted)]):
            label[late[own.start]] = matches[0]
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


def _meet_half_way(
    satellite: str, early: np.ndarray, late: np.ndarray, settings: ScreeningSettings
) -> np.ndarray:
    middle = broadcast.hand_over(satellite, early["toe"], late["toe"])
    states = [broadcast.states(satellite, records, middle) for records in (early, late)]
    return separation(*states) < tolerance_m(states[0][:, :3], settings)


def _meet_across_gap(
    satellite: str, early: np.ndarray, late: np.ndarray, settings: ScreeningSettings
) -> np.ndarray:
    axis_step, apart = differences_across(satellite, early, late)
    return (np.abs(axis_step) < settings.axis_step_m) & (apart < settings.across_gap_m).all(axis=1)
