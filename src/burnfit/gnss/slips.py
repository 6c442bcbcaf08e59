"""Cycle slips, from combinations that hold no geometry, so that a burn is never taken for one."""

import numpy as np

from burnfit.basics.constants import LIGHT_M_S
from burnfit.gnss.signals import CODE, GEOMETRY_FREE, PHASE, SIGNAL, WIDE_LANE, Signals
from burnfit.gnss.statistics import median
from burnfit.settings import ObservationSettings

_MILLISECOND_M = LIGHT_M_S * 1e-3


def continuous_phase(signals: Signals, settings: ObservationSettings) -> tuple[np.ndarray, np.ndarray]:
    """The phase with the receiver's millisecond jumps undone, and where it continues the epoch before.

    The three tests are those of Miao et al.: geometry-free, Melbourne-Wübbena and code minus phase.
    Each looks back two epochs at most, so a stream gives the same answer as a file.
    """
    steps = np.diff(signals.values, axis=1, prepend=np.nan)
    divergence = steps[CODE] - steps[PHASE]
    jump = np.nan_to_num(np.round(median(divergence) / _MILLISECOND_M))[:, None] * _MILLISECOND_M

    ionosphere = np.abs(steps[GEOMETRY_FREE])
    unexpected = np.fmin(ionosphere, np.abs(np.diff(steps[GEOMETRY_FREE], axis=0, prepend=np.nan)))
    linked = (
        (np.diff(signals.times, prepend=-np.inf) <= settings.longest_phase_gap_s)[:, None]
        & ~signals.lost_lock
        & (steps[SIGNAL] == 0)
        & (unexpected < settings.geometry_free_slip_m)
        & (np.abs(steps[WIDE_LANE] + jump) < settings.wide_lane_slip_m)
        & (np.abs(divergence - jump) < settings.code_phase_slip_m)
    )
    return signals.values[PHASE] + np.cumsum(jump, axis=0), linked
