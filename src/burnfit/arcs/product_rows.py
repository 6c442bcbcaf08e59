"""Orbit products as blocks of evidence."""

import numpy as np

from burnfit.basics.gpstime import DAY, HOUR
from burnfit.results.coverage import BROADCAST, SP3
from burnfit.screening.arcs import Arc
from burnfit.settings import OrbitClass
from burnfit_fitting.evidence import BEFORE, Block, Covariance
from burnfit_fitting.model import Orbit, Window
from burnfit_fitting.noise import ProductNoise, product_covariance, product_errors, record_covariance
from burnfit_orbit.constants import GM_EARTH
from burnfit_orbit.vectors import norm, rac_axes

_POINTS = 40  # more add nothing: a product's errors are smooth


def product_rows(
    arc: Arc, kind: OrbitClass, side: str = BEFORE, window: Window = (np.inf, -np.inf)
) -> tuple[Block, ...]:
    """A block for the arc's SP3 positions and one for its broadcast positions, where it has them.

    On a day that the window cuts, the centre had only a short arc to fit, and its orbit is poorer.
    """
    sources = (
        (SP3, arc[~arc.from_broadcast], kind.precise),
        (BROADCAST, arc[arc.from_broadcast], kind.broadcast),
    )
    return tuple(_block(side, source, part, noise, window) for source, part, noise in sources if len(part))


def _block(side: str, source: str, arc: Arc, noise: ProductNoise, window: Window) -> Block:
    arc = arc[np.unique(np.linspace(0, len(arc) - 1, _POINTS).round().astype(int))]

    def observe(orbit: Orbit) -> tuple[np.ndarray, np.ndarray]:
        states = orbit.states(arc.times)
        axes = rac_axes(states).transpose(1, 0, 2)
        return np.sum(axes * (arc.positions - states[:, :3]), axis=2).ravel(), axes.reshape(-1, 3)

    mean_motion = float(np.sqrt(GM_EARTH / np.mean(norm(arc.positions)) ** 3))
    cut = ~arc.from_broadcast & (arc.group < window[1]) & (arc.group + DAY - HOUR > window[0])
    covariance = product_covariance(arc.times, arc.group, cut, mean_motion, noise)
    covariance += record_covariance(arc.times, arc.misfit_m)
    errors = product_errors(arc.times, arc.group, mean_motion, noise)
    return Block(side, source, np.tile(arc.times, 3), observe, Covariance([covariance]), errors)
