"""How a burn tilts the axes along which its own thrust acts.

Thrust across the track tilts the orbit's plane as it goes, and the rest of the thrust follows the tilted
axes. The linear model keeps the plane fixed. What it leaves out is of the order ΔV²/v, which is 140 mm/s for
a north-south burn of 21 m/s, and it depends on the burn's length. So it is added as further thrust.

A tilt is a complex number. Its real part is the cross-track velocity gained, over the speed; this turns the
along-track axis towards the cross-track axis. Its imaginary part is the distance from the old plane, over
the radius; this does the same to the radial axis. As the satellite goes round, one turns into the other.
"""

import numpy as np


def tilts_at(nodes: np.ndarray, plane_changes: np.ndarray, mean_motion: float) -> np.ndarray:
    """Return the tilt half-way through each node's impulse.

    `plane_changes` are the cross-track impulses over the speed, with the nodes along their last axis.
    """
    phases = np.exp(1j * mean_motion * nodes)
    pushes = plane_changes * phases.conj()
    return (np.cumsum(pushes, axis=-1) - pushes / 2) * phases


def added_by_tilts(impulses: np.ndarray, tilts: np.ndarray) -> np.ndarray:
    """Return what small tilts add to impulses, whose last two axes are the component and the node."""
    radial, along, cross = np.moveaxis(impulses, -2, 0)
    changes = -cross * tilts.imag, -cross * tilts.real, radial * tilts.imag + along * tilts.real
    return np.stack(changes, axis=-2)
