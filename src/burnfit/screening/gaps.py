"""Whether two broadcast records, hours apart, describe one orbit: a rough propagation that needs no JVM."""

import numpy as np

from burnfit.gnss import broadcast
from burnfit.gnss.rough_flight import flown
from burnfit_orbit.constants import GM_EARTH
from burnfit_orbit.vectors import dot, norm, rac_axes


def differences_across(satellite: str, early: np.ndarray, late: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair, carried to the middle of its gap: the step in semi-major axis, and how far apart the
    orbits run radially, along-track and cross-track, m."""
    records = np.concatenate([early, late])
    middle = np.tile((early["toe"] + late["toe"]) / 2, 2)
    start = broadcast.states(satellite, records, records["toe"])
    *_, (_, last_leg) = flown(start, records["toe"], middle)
    old, new = np.split(last_leg[-1], 2)

    axes = rac_axes(old)
    position = np.einsum("nij,nj->ni", axes, new[:, :3] - old[:, :3])
    velocity = np.einsum("nij,nj->ni", axes, new[:, 3:] - old[:, 3:])
    radian_s = norm(old[:, :3]) / norm(old[:, 3:])
    velocity[:, 0] += position[:, 1] / radian_s  # a lead along the track also turns the velocity
    return _axis(new) - _axis(old), np.hypot(position, velocity * radian_s[:, None])


def _axis(states: np.ndarray) -> np.ndarray:
    return 1 / (2 / norm(states[:, :3]) - dot(states[:, 3:], states[:, 3:]) / GM_EARTH)
