"""Orbit products as rows of the joint fit."""

import numpy as np

from burnfit.basics.gpstime import DAY, HOUR
from burnfit.results.coverage import BROADCAST, SP3
from burnfit.screening.arcs import Arc
from burnfit.settings import OrbitClass
from burnfit_fitting.model import Orbit, Rows
from burnfit_fitting.noise import ProductNoise, product_covariance, record_covariance
from burnfit_fitting.timing import Window
from burnfit_orbit.constants import GM_EARTH
from burnfit_orbit.vectors import norm, rac_axes

_POINTS = 40  # more add nothing: a product's errors are smooth


def product_rows(arc: Arc, kind: OrbitClass, window: Window = (np.inf, -np.inf)) -> list[Rows]:
    """A block for the arc's SP3 positions and one for its broadcast positions, where it has them.

    On a day that the window cuts, the centre had only a short arc to fit, and its orbit is poorer.
    """
    sources = (
        (SP3, arc[~arc.from_broadcast], kind.precise),
        (BROADCAST, arc[arc.from_broadcast], kind.broadcast),
    )
    return [_rows(name, part, noise, window) for name, part, noise in sources if len(part)]


def mean_motion(positions: np.ndarray) -> float:
    """Roughly, rad/s."""
    return float(np.sqrt(GM_EARTH / np.mean(norm(positions)) ** 3))


def _rows(name: str, arc: Arc, noise: ProductNoise, window: Window) -> Rows:
    arc = arc[np.unique(np.linspace(0, len(arc) - 1, _POINTS).round().astype(int))]

    def observe(orbit: Orbit) -> tuple[np.ndarray, np.ndarray]:
        states = orbit.states(arc.times)
        axes = rac_axes(states).transpose(1, 0, 2)
        return np.sum(axes * (arc.positions - states[:, :3]), axis=2).ravel(), axes.reshape(-1, 3)

    cut = ~arc.from_broadcast & (arc.group < window[1]) & (arc.group + DAY - HOUR > window[0])
    covariance = product_covariance(arc.times, arc.group, cut, mean_motion(arc.positions), noise)
    covariance += record_covariance(arc.times, arc.misfit_m)
    return Rows(name, np.tile(arc.times, 3), observe, covariance)
