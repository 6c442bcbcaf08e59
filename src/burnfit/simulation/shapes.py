"""The shapes of thrust that `simulate` offers."""

import numpy as np

from burnfit.errors import UsageError
from burnfit_fitting import thrust_families as families
from burnfit_fitting.model import Burn

SHAPES = ("steady", "ramped", "decaying", "pulsed", "fixed-in-space")
_RAMP, _DECAY_TILT, _DUTY = 0.2, -0.3 / 1.7, 0.15  # the decay ends at 70 %


def burn_of_shape(
    shape: str, epoch: float, duration: float, dv: np.ndarray, pulses: int, mean_motion: float
) -> Burn:
    """`epoch` is its centre, weighted by thrust."""
    if shape not in SHAPES or not 2 <= pulses <= 100:
        raise UsageError(f"choose a shape from {', '.join(SHAPES)}, and 2 to 100 pulses")
    family = {
        "steady": families.steady(),
        "ramped": families.ramped(_RAMP, _RAMP),
        "decaying": families.sloping(_DECAY_TILT),
        "pulsed": families.train(pulses, _DUTY),
        "fixed-in-space": families.turning(families.steady()),
    }[shape]
    edges, sizes = family.build(family.rows[:, 0])
    edges = epoch + (edges - families.moments(edges, sizes)[0]) * duration / np.ptp(edges)
    return families.shaped_burn(family.kind, edges, sizes, dv, mean_motion * family.turning)
