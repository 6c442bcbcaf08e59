"""Whether two broadcast records, hours apart, describe one orbit: a rough propagation that needs no JVM."""

import numpy as np

from burnfit.gnss import broadcast, sky
from burnfit_orbit.constants import EARTH_SPIN, GM_EARTH
from burnfit_orbit.runge_kutta import runge_kutta_step
from burnfit_orbit.vectors import cross, dot, norm, rac_axes

_STEPS = 72  # ten minutes each, at most


def differences_across(satellite: str, early: np.ndarray, late: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair, carried to the middle of its gap: the step in semi-major axis, and how far apart the
    orbits run radially, along-track and cross-track, m."""
    records = np.concatenate([early, late])
    middle = np.tile((early["toe"] + late["toe"]) / 2, 2)
    start = broadcast.states(satellite, records, records["toe"])
    old, new = np.split(_carried(start, records["toe"], middle), 2)

    axes = rac_axes(old)
    position = np.einsum("nij,nj->ni", axes, new[:, :3] - old[:, :3])
    velocity = np.einsum("nij,nj->ni", axes, new[:, 3:] - old[:, 3:])
    radian_s = norm(old[:, :3]) / norm(old[:, 3:])
    velocity[:, 0] += position[:, 1] / radian_s  # a lead along the track also turns the velocity
    return _axis(new) - _axis(old), np.hypot(position, velocity * radian_s[:, None])


def _axis(states: np.ndarray) -> np.ndarray:
    return 1 / (2 / norm(states[:, :3]) - dot(states[:, 3:], states[:, 3:]) / GM_EARTH)


def _carried(states: np.ndarray, origin: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Under J2, the Sun and the Moon, in the rotating frame."""
    nodes = np.linspace(origin, target, 2 * _STEPS + 1)
    sun, moon = (body(nodes.ravel()).reshape(*nodes.shape, 3) for body in (sky.sun, sky.moon))
    step = (target - origin)[:, None] / _STEPS

    def rate(state: np.ndarray, node: int) -> np.ndarray:
        position, velocity = state[:, :3], state[:, 3:]
        pull = sky.attraction(position, sun[node], moon[node])
        return np.hstack([velocity, broadcast.rotating_acceleration(position, velocity) + pull])

    state = np.hstack([states[:, :3], states[:, 3:] - cross(EARTH_SPIN, states[:, :3])])
    for node in range(0, 2 * _STEPS, 2):
        state = runge_kutta_step(rate, state, step, node)
    return np.hstack([state[:, :3], state[:, 3:] + cross(EARTH_SPIN, state[:, :3])])
