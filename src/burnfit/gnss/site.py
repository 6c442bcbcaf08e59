"""A station's antenna on the Earth."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import erfa
import numpy as np

from burnfit.gnss import sky
from burnfit.gnss.antennas import Pattern
from burnfit.gnss.ocean_tides import ocean_loading
from burnfit_orbit.constants import EARTH_RADIUS_M, GM_EARTH, GM_MOON, GM_SUN
from burnfit_orbit.vectors import dot, norm

_LOVE_H2, _SHIDA_L2 = 0.6078, 0.0847
_K1_RADIAL_M = -0.0253
_TIDE_STEP_S, _TIDE_NODES = 300.0, 288  # tabulated by the day; a line between two nodes is good to 0.1 mm
_KEPT_TIDES = 4
_ONE_SITE_M = 500.0


@dataclass(frozen=True)
class Site:
    """The antenna's mean phase centre, Earth-fixed and free of tides, m."""

    name: str
    position: np.ndarray
    pattern: Pattern = field(default_factory=Pattern)
    loading: np.ndarray | None = None  # its table in a BLQ file

    @cached_property
    def geodetic(self) -> tuple[float, float, float]:
        """Latitude and longitude, rad, and ellipsoidal height, m."""
        longitude, latitude, height, _ = erfa.ufunc.gc2gd(erfa.GRS80, self.position)
        return latitude, longitude, height

    @cached_property
    def axes(self) -> np.ndarray:
        """North, east and up, as rows."""
        up = erfa.s2c(self.geodetic[1], self.geodetic[0])
        east = np.array([-np.sin(self.geodetic[1]), np.cos(self.geodetic[1]), 0.0])
        return np.array([np.cross(up, east), east, up])

    def tide(self, times: np.ndarray) -> np.ndarray:
        """The solid Earth tide (IERS Conventions 2010, Eq. 7.5, with K1) and the ocean's loading, m."""
        node, part = np.divmod(times / _TIDE_STEP_S, 1)
        first, last = (int(own // _TIDE_NODES) * _TIDE_NODES for own in (node.min(), node.max()))
        if (table := self._tides.get(key := (first, last))) is None:
            if len(self._tides) >= _KEPT_TIDES:
                self._tides.clear()
            table = self._tides[key] = self._tide(np.arange(first, last + _TIDE_NODES + 1) * _TIDE_STEP_S)
        row = node.astype(int) - first
        before, after = table.take([row, row + 1], axis=0)
        return before + (after - before) * part[:, None]

    @cached_property
    def _tides(self) -> dict[tuple[int, int], np.ndarray]:
        return {}

    def _tide(self, times: np.ndarray) -> np.ndarray:
        up = self.axes[2]
        latitude, longitude, _ = self.geodetic
        k1 = (
            _K1_RADIAL_M * np.sin(latitude) * np.cos(latitude) * np.sin(sky.rotation_angle(times) + longitude)
        )
        displacement = k1[:, None] * up
        if self.loading is not None:
            displacement += ocean_loading(self.loading, times) @ self.axes
        for body, gm in ((sky.sun(times), GM_SUN), (sky.moon(times), GM_MOON)):
            distance = norm(body)[:, None]
            toward = body / distance
            cos = dot(toward, up)[:, None]
            shape = _LOVE_H2 * up * (1.5 * cos**2 - 0.5) + 3 * _SHIDA_L2 * cos * (toward - cos * up)
            displacement += gm / GM_EARTH * EARTH_RADIUS_M**4 / distance**3 * shape
        return displacement


def site_at(name: str, latitude_deg: float, longitude_deg: float, height_m: float = 0.0) -> Site:
    """A site from geodetic coordinates."""
    place = np.radians(longitude_deg), np.radians(latitude_deg), height_m
    return Site(name, erfa.ufunc.gd2gc(erfa.GRS80, *place)[0])


def spread_out(positions: np.ndarray) -> list[int]:
    """An order of the stations in which each is the farthest from those before it."""
    order: list[int] = []
    nearest = np.full(len(positions), np.inf)
    for _ in positions:
        order.append(int(np.argmax(nearest)))
        nearest = np.minimum(nearest, norm(positions - positions[order[-1]]))
        nearest[order[-1]] = -1
    return order


def is_crowded(position: np.ndarray, taken: Sequence[np.ndarray]) -> bool:
    """Whether two stations stand there already. A third shares their troposphere, and would only seem to
    add."""
    return bool(np.sum(norm(np.reshape(taken, (-1, 3)) - position) < _ONE_SITE_M) >= 2)
