"""An orbit fitted to an arc of positions, with no burn."""

from copy import copy
from functools import lru_cache

import numpy as np

from burnfit.arcs.product_rows import product_rows
from burnfit.basics.constants import GEOSYNCHRONOUS_ABOVE_M
from burnfit.basics.gpstime import HOUR
from burnfit.gnss.statistics import runs
from burnfit.gnss.vectors import norm
from burnfit.screening.arcs import Arc
from burnfit.settings import OrbitClass, Settings
from burnfit_fitting.joint import Solution, joint_fit
from burnfit_fitting.model import FitError
from burnfit_orbit.dynamics import Dynamics
from burnfit_orbit.errors import PropagationError
from burnfit_orbit.initial import POINTS_NEEDED, state_from_positions

FAILURES = (FitError, PropagationError, np.linalg.LinAlgError)
"""What a fit raises when the data lead to no orbit."""

_GEOSTATIONARY_SIN_INCLINATION = np.sin(np.radians(10))


def fit_arc(
    satellite: str, arc: Arc, first: float, last: float, settings: Settings
) -> tuple[Dynamics, Solution]:
    """An arc fitted with no burn, and able to predict from `first` to `last`."""
    columns = tuple((values.tobytes(), values.dtype, values.shape) for values in vars(arc).values())
    dynamics, solution = _fit_once(satellite, columns, first, last, settings)
    return copy(dynamics), solution  # a caller's burns move its reference orbit


@lru_cache(maxsize=32)  # a candidate's arcs are compared first, and fitted with its observations later
def _fit_once(
    satellite: str,
    columns: tuple[tuple[bytes, np.dtype, tuple[int, ...]], ...],
    first: float,
    last: float,
    settings: Settings,
) -> tuple[Dynamics, Solution]:
    arc = Arc(*(np.frombuffer(data, kind).reshape(shape) for data, kind, shape in columns))
    if len(arc) < POINTS_NEEDED:
        raise FitError(f"{len(arc)} positions are too few for an orbit")
    seed = _seed(arc, at_start=last - arc.last >= arc.first - first)
    epoch, state = state_from_positions(seed.times, seed.positions)
    kind = orbit_class(satellite, state, settings)
    dynamics = Dynamics(epoch, state, min(first, arc.first), max(last, arc.last), kind.forces)
    return dynamics, joint_fit(
        dynamics, product_rows(arc, kind), np.zeros(len(dynamics.sigmas)), (), None, settings.fit
    )


def _seed(arc: Arc, *, at_start: bool) -> Arc:
    """Neighbouring positions for a first state, as near to one end as the arc's gaps allow."""
    parts = [arc[run] for run in runs(np.diff(arc.times, prepend=arc.first) > HOUR)]
    parts = [part for part in parts if len(part) >= POINTS_NEEDED] or [arc]
    return parts[0][:11] if at_start else parts[-1][-11:]


def orbit_class(satellite: str, state: np.ndarray, settings: Settings) -> OrbitClass:
    """By height and inclination, from a position and an inertial velocity."""
    if norm(state[:3]) < GEOSYNCHRONOUS_ABOVE_M:
        return settings.gps if satellite[0] == "G" else settings.other_meo
    normal = np.cross(state[:3], state[3:])
    low = np.hypot(*normal[:2]) < _GEOSTATIONARY_SIN_INCLINATION * normal[2]
    return settings.geostationary if low else settings.inclined_geosynchronous
