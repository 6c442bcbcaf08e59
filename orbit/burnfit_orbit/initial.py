"""A first state from Earth-fixed positions, good enough to start an arc fit."""

import numpy as np
from numpy.polynomial import Polynomial

from burnfit_orbit.frames import Sky

POINTS_NEEDED = 5
_POINTS_USED = 11


def state_from_positions(times: np.ndarray, positions: np.ndarray) -> tuple[float, np.ndarray]:
    """The epoch and inertial state in the middle of evenly sampled, consecutive positions."""
    skip = max(0, (len(times) - _POINTS_USED) // 2)
    times, positions = times[skip : skip + _POINTS_USED], positions[skip : skip + _POINTS_USED]
    epoch = float(times[len(times) // 2])
    inertial = Sky(times[0], times[-1]).itrf_to_gcrf(times, positions)
    curves = [Polynomial.fit(times - epoch, axis, min(len(times) - 1, 8)) for axis in inertial.T]
    return epoch, np.array([curve(0.0) for curve in curves] + [curve.deriv()(0.0) for curve in curves])
