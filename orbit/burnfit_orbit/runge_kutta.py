"""The classical Runge-Kutta step, for what is not worth a call to Orekit."""

from collections.abc import Callable

import numpy as np


def runge_kutta_step(
    rate: Callable[[np.ndarray, int], np.ndarray], state: np.ndarray, step: float | np.ndarray, node: int = 0
) -> np.ndarray:
    """The state one step on. `rate` takes a state and a node; nodes lie half a step apart."""
    k1 = rate(state, node)
    k2 = rate(state + step / 2 * k1, node + 1)
    k3 = rate(state + step / 2 * k2, node + 1)
    k4 = rate(state + step * k3, node + 2)
    return state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
