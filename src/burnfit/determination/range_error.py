"""What an orbit's errors mean for a user's range."""

import numpy as np

_RANGE_WEIGHTS = np.array([0.96, 1 / 49, 1 / 49])  # of the squares, for GPS; higher orbits have less


def range_error(errors_rac: np.ndarray) -> np.ndarray:
    """What radial, along-track and cross-track errors or sigmas give a user's range, on average."""
    return np.sqrt(errors_rac**2 @ _RANGE_WEIGHTS)
