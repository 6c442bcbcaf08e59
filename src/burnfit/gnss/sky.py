"""The Sun and the Moon to 0.01° and 0.3°: enough for attitude and station tides, and no JVM.

The series are the Astronomical Almanac's low-precision ones, in the equator of date.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from burnfit.basics import gpstime
from burnfit.basics.constants import EARTH_RADIUS_M, GM_EARTH, SAMPLING_S
from burnfit.gnss.vectors import norm, rotate_z

MASS_RATIOS = (332_946.05, 0.012_300_037)  # Sun and Moon to Earth
_J2000 = gpstime.from_calendar(2000, 1, 1, 12)
_TABLE_ROWS = 2 * 2880
_ASTRONOMICAL_UNIT_M = 1.495978707e11
# Amplitude, phase and rate a century, in degrees.
_MOON_LONGITUDE = np.array(
    [
        (6.29, 135.0, 477198.87),
        (-1.27, 259.3, -413335.36),
        (0.66, 235.7, 890534.22),
        (0.21, 269.9, 954397.74),
        (-0.19, 357.5, 35999.05),
        (-0.11, 186.5, 966404.03),
    ]
)
_MOON_LATITUDE = np.array(
    [(5.13, 93.3, 483202.02), (0.28, 228.2, 960400.89), (-0.28, 318.3, 6003.15), (-0.17, 217.6, -407332.21)]
)
_MOON_PARALLAX = np.column_stack([(0.0518, 0.0095, 0.0078, 0.0028), _MOON_LONGITUDE[:4, 1:] + (90, 0)])


def _tabulated(position: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """Nearly all times asked for are the same few days' epochs, which are worked out once."""

    @lru_cache(maxsize=4)
    def table(first_day: float) -> np.ndarray:
        return position(first_day * gpstime.DAY + np.arange(_TABLE_ROWS) * SAMPLING_S)

    def looked_up(times: np.ndarray) -> np.ndarray:
        day = float(times.min() // gpstime.DAY) if len(times) and np.isfinite(times[0]) else 0.0
        rows = (times - day * gpstime.DAY) / SAMPLING_S
        on_grid = len(times) and (rows == np.floor(rows)).all() and rows.max() < _TABLE_ROWS
        return table(day)[rows.astype(int)] if on_grid else position(times)

    return looked_up


def sidereal_angle(times: np.ndarray) -> np.ndarray:
    """Greenwich mean sidereal time, rad, taking GPS time for UT1 (0.08° off at most)."""
    return np.radians(280.46062 + 360.98564737 * (times - _J2000) / gpstime.DAY)


@_tabulated
def sun(times: np.ndarray) -> np.ndarray:
    """Earth-fixed position, m."""
    days = (times - _J2000) / gpstime.DAY
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = 280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    distance = _ASTRONOMICAL_UNIT_M * (1.00014 - 0.01671 * np.cos(anomaly))
    return _earth_fixed(times, longitude, np.zeros_like(days), distance)


@_tabulated
def moon(times: np.ndarray) -> np.ndarray:
    """Earth-fixed position, m."""
    centuries = (times - _J2000) / (36525 * gpstime.DAY)

    def series(terms: np.ndarray) -> np.ndarray:
        return (np.sin(np.radians(terms[:, 1] + terms[:, 2] * centuries[:, None])) * terms[:, 0]).sum(axis=1)

    longitude = 218.32 + 481267.881 * centuries + series(_MOON_LONGITUDE)
    distance = EARTH_RADIUS_M / np.sin(np.radians(0.9508 + series(_MOON_PARALLAX)))
    return _earth_fixed(times, longitude, series(_MOON_LATITUDE), distance)


def attraction(positions: np.ndarray, sun: np.ndarray, moon: np.ndarray) -> np.ndarray:
    """The pull of the Sun and the Moon on satellites, less that on the Earth, m/s²."""
    total = np.zeros_like(positions)
    for ratio, body in zip(MASS_RATIOS, (sun, moon), strict=True):
        offset = body - positions
        total += (
            ratio * GM_EARTH * (offset / norm(offset)[..., None] ** 3 - body / norm(body)[..., None] ** 3)
        )
    return total


def _earth_fixed(
    times: np.ndarray, longitude_deg: np.ndarray, latitude_deg: np.ndarray, distance: np.ndarray
) -> np.ndarray:
    longitude, latitude, obliquity = np.radians(longitude_deg), np.radians(latitude_deg), np.radians(23.438)
    x, y, z = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    cos, sin = np.cos(obliquity), np.sin(obliquity)
    equatorial = np.column_stack([x, cos * y - sin * z, sin * y + cos * z])
    return rotate_z(equatorial * distance[:, None], -sidereal_angle(times))
