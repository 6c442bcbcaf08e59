"""Where a spacecraft's x axis points: yaw steering, and what each block does when that is too fast.

The turns of GPS are those of Kouba (2009) and Dilssner (2010), GLONASS-M's of Dilssner et al. (2011), and
Galileo's of the operator's metadata. β is the Sun's elevation above the orbit plane.
"""

import numpy as np

from burnfit.basics.constants import GEOSYNCHRONOUS_ABOVE_M
from burnfit_orbit.vectors import cross, dot, norm, unit

_GEOSTATIONARY_COS_INCLINATION = np.cos(np.radians(10))
# By the block's name in the IGS metadata.
_YAW_RATES_DEG_S = {"GPS-IIA": 0.12, "GPS-IIR": 0.2, "GPS-IIF": 0.11, "GLO-M": 0.25}
_ORBIT_NORMAL_BELOW_DEG = {"BDS-2I": 4.0, "BDS-2M": 4.0, "QZS-1": 20.0}
_SHADOW_RAD = {"G": np.radians(13.25), "R": np.radians(14.2)}
_GALILEO_BETA_RAD, _GALILEO_TURN_RAD, _GALILEO_PERIOD_S = np.radians(4.1), np.radians(10), 5656.0
_ANTEX_NAMES = {
    "BLOCK ": "GPS-",
    "GLONASS-": "GLO-",
    "GALILEO-": "GAL-",
    "BEIDOU-": "BDS-",
}


def block_name(antenna_type: str) -> str:
    """ANTEX's name for a block as the metadata have it."""
    for theirs, ours in _ANTEX_NAMES.items():
        antenna_type = antenna_type.replace(theirs, ours)
    return "QZS-1" if antenna_type == "QZSS" else antenna_type


def x_axis(states: np.ndarray, sun: np.ndarray, block: str = "") -> np.ndarray:
    """From positions and inertial velocities. An unknown block steers its yaw without fail."""
    position, momentum = states[:, :3], cross(states[:, :3], states[:, 3:])
    radial, normal, to_sun = unit(position), unit(momentum), unit(sun - position)
    along = cross(normal, radial)
    beta = np.arcsin(dot(to_sun, normal))
    at_midnight = dot(to_sun, radial) < 0
    side = np.where(at_midnight, 1.0, -1.0)
    angle = side * np.arctan2(dot(to_sun, along), np.abs(dot(to_sun, radial)))  # from midnight or noon
    turn = _turn(block, angle, beta, at_midnight, norm(momentum) / norm(position) ** 2)
    yaw = np.copysign(1, beta) * (np.pi / 2 - side * turn)
    geostationary = (norm(position) > GEOSYNCHRONOUS_ABOVE_M) & (
        normal[:, 2] > _GEOSTATIONARY_COS_INCLINATION
    )
    yaw[geostationary | (np.abs(beta) < np.radians(_ORBIT_NORMAL_BELOW_DEG.get(block, 0.0)))] = 0.0
    return np.cos(yaw)[:, None] * along + np.sin(yaw)[:, None] * normal


def _turn(
    block: str, angle: np.ndarray, beta: np.ndarray, at_midnight: np.ndarray, mean_motion: np.ndarray
) -> np.ndarray:
    """The yaw about its value at noon or midnight, which nominally rises by up to 180° there."""
    tan_beta = np.abs(np.tan(beta))

    def nominal(angle: np.ndarray | float) -> np.ndarray:
        return np.arctan2(np.sin(angle), tan_beta)

    steered, family = nominal(angle), block[: 5 if block.startswith("GLO") else 7]
    if block == "GAL-2":
        phase = 2 * np.pi * (angle + _GALILEO_TURN_RAD) / mean_motion / _GALILEO_PERIOD_S
        turning = (np.abs(beta) < _GALILEO_BETA_RAD) & (np.abs(angle) < _GALILEO_TURN_RAD)
        return np.where(turning, nominal(-_GALILEO_TURN_RAD) * np.cos(phase), steered)
    if family not in _YAW_RATES_DEG_S:
        return steered

    rate = np.radians(_YAW_RATES_DEG_S[family]) / mean_motion  # for each radian of the orbit
    shadow = _SHADOW_RAD["R" if family == "GLO-M" else "G"]
    edge = np.arccos(np.minimum(np.cos(shadow) / np.cos(beta), 1.0))
    in_shadow = at_midnight & (np.abs(angle) < edge)
    if family == "GLO-M":  # at noon it starts early; in the shadow it turns at once, and then waits
        at_noon = np.clip(steered, -rate * np.abs(angle), rate * np.abs(angle))
        return np.where(in_shadow, np.minimum(nominal(edge), nominal(-edge) + rate * (angle + edge)), at_noon)

    start = -np.sqrt(np.maximum(tan_beta / rate - tan_beta**2, 0.0))
    lagging = np.where(angle > start, np.minimum(steered, nominal(start) + rate * (angle - start)), steered)
    if family == "GPS-IIF":  # at one rate through the shadow
        return np.where(in_shadow, nominal(edge) * angle / np.maximum(edge, 1e-9), lagging)
    if family == "GPS-IIA":  # it spins in the shadow, always the same way, and turns back after it
        spun = nominal(-edge) + np.copysign(rate, beta) * (np.minimum(angle, edge) + edge)
        off = (spun - nominal(edge) + np.pi) % (2 * np.pi) - np.pi
        left = np.copysign(np.maximum(np.abs(off) - rate * (angle - edge), 0.0), off)
        recovering = at_midnight & (edge > 0) & (angle >= edge)
        return np.select([in_shadow, recovering], [spun, steered + left], lagging)
    return lagging
