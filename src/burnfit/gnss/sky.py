"""The Sun and the Moon from ERFA's series, to 0.01°: enough for attitude and station tides, and no JVM."""

from functools import lru_cache

import erfa
import numpy as np

from burnfit.basics import gpstime
from burnfit.basics.constants import SAMPLING_S
from burnfit.basics.gpstime import DAY
from burnfit_orbit.constants import ASTRONOMICAL_UNIT_M, GM_MOON, GM_SUN
from burnfit_orbit.vectors import dot, rotate_z

_GPS_EPOCH_JD = 2444244.5
_TT_AHEAD_S = 51.184
_GMS = np.array([GM_SUN, GM_MOON])
_TABLE_ROWS = 2 * 2880
_NODES = np.linspace(0, 1, 9)  # of a day; a chord between two takes 0.01 % off the Moon's distance


def rotation_angle(times: np.ndarray) -> np.ndarray:
    """The Earth rotation angle, rad, taking UTC for UT1."""
    first = float(np.nan_to_num(times.flat[0])) // DAY * DAY if times.size else 0.0
    return erfa.ufunc.era00(_GPS_EPOCH_JD, (times - (gpstime.from_utc(first) - first)) / DAY)


def sun(times: np.ndarray) -> np.ndarray:
    """Earth-fixed position, m."""
    return _looked_up(times, 0)


def moon(times: np.ndarray) -> np.ndarray:
    """Earth-fixed position, m."""
    return _looked_up(times, 1)


def pull(offsets: np.ndarray) -> np.ndarray:
    """Of the Sun and the Moon together, m/s², on points from which they lie at these offsets, (..., 2, 3)."""
    squares = dot(offsets, offsets)
    each = offsets * (_GMS / (squares * np.sqrt(squares)))[..., None]
    return each[..., 0, :] + each[..., 1, :]


def attraction(positions: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Their pull on satellites, less that on the Earth."""
    bodies = np.stack([sun(times), moon(times)], axis=1)
    return pull(bodies - positions[:, None]) - pull(bodies)


def _looked_up(times: np.ndarray, body: int) -> np.ndarray:
    """Nearly all times asked for are the same few days' epochs, which are worked out once."""
    if not len(times):
        return np.zeros((0, 3))
    day = float(times.min() // DAY)
    rows = (times - day * DAY) / SAMPLING_S
    on_grid = (rows == np.floor(rows)).all() and rows.max() < _TABLE_ROWS
    if on_grid:
        return _table(day, body)[rows.astype(int)]
    return _off_the_table(times.astype(float).tobytes(), body).copy()


@lru_cache(maxsize=4)  # the satellites of an orbit file share their epochs
def _off_the_table(times: bytes, body: int) -> np.ndarray:
    return _earth_fixed(np.frombuffer(times), body)


@lru_cache(maxsize=8)
def _table(first_day: float, body: int) -> np.ndarray:
    return _earth_fixed(first_day * DAY + np.arange(_TABLE_ROWS) * SAMPLING_S, body)


def _earth_fixed(times: np.ndarray, body: int) -> np.ndarray:
    days = np.unique(times // DAY)
    nodes = (days[:, None] + _NODES).ravel() * DAY
    table = np.vstack([_day_of_nodes(day)[body] for day in days.tolist()])
    slow = np.column_stack([np.interp(times, nodes, axis) for axis in table.T])
    return rotate_z(slow, -rotation_angle(times))


@lru_cache(maxsize=64)
def _day_of_nodes(day: float) -> np.ndarray:
    """Both bodies in the celestial intermediate frame, (body, node, 3)."""
    date = _GPS_EPOCH_JD + day, _NODES + _TT_AHEAD_S / DAY
    bodies = np.stack([-erfa.ufunc.epv00(*date)[0]["p"], erfa.ufunc.moon98(*date)["p"]])
    return ASTRONOMICAL_UNIT_M * np.einsum("nij,bnj->bni", erfa.ufunc.c2i00b(*date), bodies)
