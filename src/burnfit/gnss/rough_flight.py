"""Many satellites flown at once under J2, the Sun and the Moon, with no JVM.

By Picard's iteration on Chebyshev nodes (Clenshaw and Norton 1963), which takes hours of flight in each
array operation.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

from burnfit.gnss import sky
from burnfit.gnss.broadcast import gravity
from burnfit_orbit.constants import EARTH_RATE_RAD_S
from burnfit_orbit.vectors import rotate_z

_LEG_S, _DEGREE, _ROUNDS = 7200.0, 10, 8  # these keep a round orbit within 2 cm for a day
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
# From values at the nodes to their first and second integral there, over a leg of length one.
_ONCE, _TWICE = (chebyshev.chebval(_NODES, chebyshev.chebint(_SERIES, m, lbnd=-1, scl=0.5)).T for m in (1, 2))


def flown(states: np.ndarray, first: np.ndarray, last: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Leg by leg, the times (node, satellite) and the states there, without the leg's start.

    A state is a position and an inertial velocity along the Earth-fixed axes. The times `first` and `last`
    are each satellite's, or one for all.
    """
    legs = int(np.abs(last - first).max() // _LEG_S) + 1
    length = (last - first) / legs
    elapsed = np.outer((_NODES + 1) / 2, length)
    times = first + length * np.arange(legs)[:, None, None] + elapsed
    # Within a leg the axes stand still.
    turn = EARTH_RATE_RAD_S * elapsed
    bodies = [rotate_z(body(times.ravel()).reshape(*times.shape, 3), turn) for body in (sky.sun, sky.moon)]
    for own_times, own_bodies in zip(times, np.stack(bodies, axis=-2), strict=True):
        coasting = position = states[:, :3] + states[:, 3:] * elapsed[..., None]
        on_the_earth = sky.pull(own_bodies)
        for count in range(_ROUNDS):
            if count % 3 == 0:  # it changes little with the position
                pull = sky.pull(own_bodies - position[:, :, None]) - on_the_earth
            acceleration = (gravity(position) + pull).reshape(len(_NODES), -1)
            position = coasting + (_TWICE @ acceleration).reshape(position.shape) * length[:, None] ** 2
        velocity = states[:, 3:] + (_ONCE @ acceleration).reshape(position.shape) * length[:, None]
        nodes = np.dstack([rotate_z(position, -turn), rotate_z(velocity, -turn)])
        states = nodes[-1]
        yield own_times[1:], nodes[1:]
