"""How the ocean's tides displace a station: IERS Conventions 2010, Eq. 7.16, with the eleven main waves."""

import erfa
import numpy as np

from burnfit.basics.gpstime import DAY, from_calendar

# Each wave's argument in the solar time of day, the mean longitudes of the Sun, the Moon and its perigee,
# and quarter turns.
_ARGUMENTS = np.array(
    [
        [2, 2, -2, 0, 0],  # M2
        [2, 0, 0, 0, 0],  # S2
        [2, 2, -3, 1, 0],  # N2
        [2, 2, 0, 0, 0],  # K2
        [1, 1, 0, 0, 1],  # K1
        [1, 1, -2, 0, -1],  # O1
        [1, -1, 0, 0, -1],  # P1
        [1, 1, -3, 1, -1],  # Q1
        [0, 0, 2, 0, 0],  # Mf
        [0, 0, 1, -1, 0],  # Mm
        [0, 2, 0, 0, 0],  # Ssa
    ]
)
_J2000 = from_calendar(2000, 1, 1) + DAY / 2


def ocean_loading(coefficients: np.ndarray, times: np.ndarray) -> np.ndarray:
    """North, east and up, m, from a station's BLQ table. GPS time serves for UT1, to 0.1 mm."""
    centuries = (times - _J2000) / (36525 * DAY)
    moon = erfa.faf03(centuries) + erfa.faom03(centuries)
    sun, perigee = moon - erfa.fad03(centuries), moon - erfa.fal03(centuries)
    angles = np.column_stack([2 * np.pi * (times % DAY) / DAY, sun, moon, perigee, 0 * times + np.pi / 2])
    waves = np.exp(1j * angles @ _ARGUMENTS.T)
    up, west, south = ((coefficients[:3] * np.exp(-1j * np.radians(coefficients[3:]))) @ waves.T).real
    return np.column_stack([-south, -west, up])
