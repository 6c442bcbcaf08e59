"""Many satellites flown at once under J2, the Sun and the Moon, with no JVM."""

from collections.abc import Iterator

import numpy as np

from burnfit.gnss import sky
from burnfit.gnss.broadcast import earth_fixed_rate
from burnfit_orbit.runge_kutta import runge_kutta_step


def flown(state: np.ndarray, nodes: np.ndarray) -> Iterator[np.ndarray]:
    """Earth-fixed positions and velocities at the first node and at every second one after it.

    `nodes` are evenly spaced times, (node, satellite) or (node, 1).
    """
    bodies = np.stack([body(nodes.ravel()).reshape(*nodes.shape, 3) for body in (sky.sun, sky.moon)], axis=2)
    on_the_earth, step = sky.pull(bodies), (nodes[-1] - nodes[0])[:, None] / (len(nodes) - 1) * 2

    def rate(state: np.ndarray, node: int) -> np.ndarray:
        return earth_fixed_rate(state, sky.pull(bodies[node] - state[:, None, :3]) - on_the_earth[node])

    yield state
    for node in range(0, len(nodes) - 2, 2):
        yield (state := runge_kutta_step(rate, state, step, node))
