"""Earth rotation, the Sun and the Moon as arrays."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from burnfit_orbit.constants import EARTH_RATE_RAD_S
from burnfit_orbit.jvm import ONE_AT_A_TIME, date, orekit

_NODE_STEP_S = 3600.0
_NODES_A_DAY = 24
# Runs of nodes that are kept, the length of one, and the gap that starts a new one. With several runs,
# Orekit would start one in the middle of a propagation, off the hour.
_KEPT_NODES = 1, 30 * 86400.0, 5 * 86400.0


@cache
def gcrf() -> Any:
    """Orekit's inertial frame."""
    return orekit("frames.FramesFactory").getGCRF()


@cache
def itrf() -> Any:
    """Orekit's Earth-fixed frame, with the tidal terms of Earth orientation that SP3 orbits contain."""
    return orekit("frames.FramesFactory").getITRF(orekit("utils.IERSConventions").IERS_2010, False)


@cache
def gravity_frame() -> Any:
    """`itrf` turned on steadily from nodes half an hour apart, for the gravity field and its tides.

    That halves the time of a propagation, and moves a GPS satellite by under 0.1 mm in two days.
    """
    frame, provider = itrf().getParent(), itrf().getTransformProvider()
    while frame != gcrf():
        provider = orekit("frames.TransformProviderUtils").getCombinedProvider(
            frame.getTransformProvider(), provider
        )
        frame = frame.getParent()
    filters = (
        orekit("utils.CartesianDerivativesFilter").USE_P,
        orekit("utils.AngularDerivativesFilter").USE_RR,
    )
    shifted = orekit("frames.ShiftingTransformProvider")(
        provider, *filters, 2, _NODE_STEP_S / 2, *_KEPT_NODES
    )
    return orekit("frames.Frame")(gcrf(), shifted, "ITRF for gravity")


class Sky:
    """Earth orientation, Sun and Moon over a span, sampled from Orekit once and then interpolated."""

    def __init__(self, first: float, last: float) -> None:
        days = range(int((first - 4 * _NODE_STEP_S) // 86400), int((last + 4 * _NODE_STEP_S) // 86400) + 1)
        nodes = np.vstack([_day_of_nodes(day) for day in days])
        self._origin = days[0] * 86400.0
        elapsed = _NODE_STEP_S * np.arange(len(nodes))
        # With the steady spin taken out, what remains is slow enough for hourly nodes.
        slow = _spin(-elapsed) @ nodes[:, :9].reshape(-1, 3, 3)
        self._slow = make_interp_spline(elapsed, slow, k=5)
        self._bodies = make_interp_spline(elapsed, nodes[:, 9:], k=5)

    def gcrf_to_itrf(self, times: np.ndarray) -> np.ndarray:
        """Rotation matrices, (n, 3, 3)."""
        elapsed = times - self._origin
        return _spin(elapsed) @ self._slow(elapsed)

    def itrf_to_gcrf(self, times: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Earth-fixed positions in the inertial frame."""
        return np.einsum("nji,nj->ni", self.gcrf_to_itrf(times), positions)

    def sun_and_moon(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Geocentric inertial positions, m."""
        both = self._bodies(times - self._origin)
        return both[:, :3], both[:, 3:]


def _spin(elapsed: np.ndarray) -> np.ndarray:
    cos, sin = np.cos(EARTH_RATE_RAD_S * elapsed), np.sin(EARTH_RATE_RAD_S * elapsed)
    zero = np.zeros_like(cos)
    return np.stack([cos, sin, zero, -sin, cos, zero, zero, zero, zero + 1], axis=1).reshape(-1, 3, 3)


@lru_cache(maxsize=64)
def _day_of_nodes(day: int) -> np.ndarray:
    nodes = np.empty((_NODES_A_DAY, 15))
    with ONE_AT_A_TIME:
        bodies = orekit("bodies.CelestialBodyFactory")
        sun, moon = bodies.getSun(), bodies.getMoon()
        for index, node in enumerate(nodes):
            when = date(day * 86400.0 + index * _NODE_STEP_S)
            node[:9] = np.ravel(gcrf().getStaticTransformTo(itrf(), when).getRotation().getMatrix())
            node[9:12] = sun.getPosition(when, gcrf()).toArray()
            node[12:] = moon.getPosition(when, gcrf()).toArray()
    return nodes
