"""The fit, reduced to one burn's thrust and to the errors that could pass for it.

The orbit, the forces, the clock and the other burns are linear with Gaussian priors, so they are
integrated out here, once. What is left is a small system

    observed = design @ coefficients + noise of unit variance.

The coefficients are an impulse at each *node*, three components each, followed by six numbers for each
arc that may be a wrong orbit. Any thrust is a set of such impulses, so a trial burn costs one matrix product.

The first six rows measure the change of orbit at the burn: its ΔV, and a shift in position. Orbits alone
measure nothing else of the thrust. The other rows are what stations saw of its course in time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from burnfit_fitting.design import DV, TIMING, LinearModel, kinds
from burnfit_fitting.evidence import AFTER, BEFORE, SuspectArc
from burnfit_fitting.least_squares import OUTLIERS, Adjustment, Weights, triangle_of
from burnfit_fitting.model import Burn, ClockFault, Window
from burnfit_fitting.noise import ERRORS, POOR_SHARE
from burnfit_fitting.posterior.priors import Resolution
from burnfit_fitting.posterior.profiles import impulses_at
from burnfit_fitting.posterior.tilt import added_by_tilts, tilts_at

ORBIT_CHANGE_ROWS = 6
IN_PLANE_ROWS = 4  # the first of those; the other two are across the plane
_IMPULSE_S = 0.02
_UNSEEN = 1e-2  # sigmas for each m/s or m; a row with smaller partials says nothing


@dataclass(frozen=True, eq=False)
class Reduction:
    """The reduced system of one burn, under one hypothesis about everything else."""

    model: LinearModel
    burn: Burn  # as the search has it; its epoch is the origin of `nodes`
    others: tuple[Burn, ...]
    adjustment: Adjustment  # of all that has been integrated out
    nodes: np.ndarray  # seconds from the burn's epoch
    suspects: tuple[tuple[SuspectArc, slice], ...]  # each with its place among the coefficients
    partials: np.ndarray  # of the model's whitened observations, with respect to the coefficients
    design: np.ndarray
    observed: np.ndarray
    log_rest: float  # −½ ln det W of what has been integrated out; the last row holds the χ² that is left
    slip_rad_s: float = 0.0  # the sigma of the rate at which a nearly inertial direction pitches

    @property
    def impulse_count(self) -> int:
        """The number of coefficients that are components of impulses."""
        return 3 * len(self.nodes)

    @cached_property
    def turn_rad_s(self) -> float:
        """The rate at which the orbital frame turns at the burn."""
        position, velocity = self.model.orbit.states(np.array([self.burn.epoch])).reshape(2, 3)
        return float(np.linalg.norm(np.cross(position, velocity)) / (position @ position))

    @cached_property
    def visible(self) -> Window:
        """The span, on the nodes' clock, outside which thrust would leave no trace in the data.

        It ends with the observations on a side that has no orbit. Only the thrust within it is reported.
        """
        evidence = self.model.evidence
        sides = {block.side for block in evidence.blocks}
        first = -np.inf if BEFORE in sides else evidence.epochs[0]
        last = np.inf if AFTER in sides else evidence.epochs[-1]
        return first - self.burn.epoch, last - self.burn.epoch


def reduce_to_burn(
    model: LinearModel,
    weights: Weights,
    faults: Sequence[ClockFault],
    burn: Burn,
    others: Sequence[Burn],
    nodes: np.ndarray,
) -> Reduction:
    """Integrate out the orbit, the clock's faults and the other burns. `nodes` are GPS seconds."""
    adjustment = with_loose_burns(model, weights, faults, others)
    suspects, wrong_orbits = _wrong_orbit_partials(model, weights, first_place=3 * len(nodes))
    impulses = model.whiten(model.thrust.dv(impulses_at_nodes(nodes)))

    # The order of the columns decides which rows of the triangle hold the change of orbit.
    orbit_change = orbit_change_partials(model, burn)[:, [0, 1, 3, 4, 2, 5]]
    columns = np.hstack([orbit_change, wrong_orbits, impulses])
    triangle = triangle_of(np.column_stack([adjustment.reduced(columns), adjustment.residuals]))
    of_wrong_orbits, of_impulses = np.hsplit(triangle[:, ORBIT_CHANGE_ROWS:-1], [wrong_orbits.shape[1]])
    design = np.hstack([of_impulses, of_wrong_orbits])
    observed = triangle[:, -1] + of_impulses @ _tilt_of_trajectory(model, burn, others, nodes).ravel()

    log_rest = -log_determinant(adjustment) / 2
    if model.evidence.ranges is None:
        # With arcs alone, W and the χ² that no thrust can explain are the same under every hypothesis. They
        # are left out, since they would differ only by the errors of each hypothesis's linearisation.
        design, observed = _informative_rows(design, observed)
        log_rest = 0.0
    return Reduction(
        model=model,
        burn=burn,
        others=tuple(others),
        adjustment=adjustment,
        nodes=nodes - burn.epoch,
        suspects=suspects,
        partials=np.hstack([impulses, wrong_orbits]),
        design=design,
        observed=observed,
        log_rest=log_rest,
    )


def with_loose_burns(
    model: LinearModel, weights: Weights, faults: Sequence[ClockFault], burns: Sequence[Burn]
) -> Adjustment:
    """Return the adjustment in which the ΔV and the timing of these burns are free."""
    return model.with_burns(model.adjustment(weights, faults), burns, kinds(burns, DV, TIMING))


def log_determinant(adjustment: Adjustment) -> float:
    """Return ln det C of the observations with the adjustment's parameters integrated out.

    It leaves out the terms of the variance factors and the outliers, which all hypotheses share.
    """
    diagonals = adjustment.by_group(np.abs(np.diag(adjustment.r)))
    counted = np.concatenate([own for name, own in diagonals.items() if name != OUTLIERS])
    return float(2 * np.log(counted).sum())


def orbit_change_partials(model: LinearModel, burn: Burn) -> np.ndarray:
    """Return the whitened partials for an impulse and for a shift in position at a burn's epoch."""
    impulse = model.thrust.dv(impulses_at_nodes(np.array([burn.epoch])))[:, 0]
    return model.whiten(np.hstack([impulse, model.thrust.shift(burn)]))


def impulses_at_nodes(nodes: np.ndarray) -> list[Burn]:
    """Return an impulse at each of these times, for use in partials."""
    return [Burn(node, _IMPULSE_S, np.zeros(3)) for node in nodes]


def nodes_between(span: Window, dense: Window, resolution: Resolution) -> np.ndarray:
    """Return nodes over a span: evenly spaced over its dense part, and ever wider away from that.

    The even nodes lie at whole multiples of their step, as the stations' epochs do.
    """
    step = resolution.node_step_s
    step *= max(np.ceil((dense[1] - dense[0]) / step / resolution.most_burn_nodes), 1)
    first, last = np.floor(dense[0] / step), np.ceil(dense[1] / step)
    even = step * np.arange(first, last + 1)

    def widening(reach_s: float) -> np.ndarray:
        offsets, gap = [0.0], step
        while offsets[-1] < reach_s:
            gap = min(gap * resolution.node_growth, resolution.widest_node_step_s)
            offsets.append(offsets[-1] + gap)
        return np.array(offsets[1:])

    earlier = even[0] - widening(even[0] - span[0])[::-1]
    later = even[-1] + widening(span[1] - even[-1])
    return np.concatenate([earlier, even, later])


def _informative_rows(design: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the orbit change, and as few others as hold all that the design can explain."""
    first = ORBIT_CHANGE_ROWS
    has_partials = np.abs(design).max(axis=1) > _UNSEEN**3
    has_partials[:first] = True
    design, observed = design[has_partials], observed[has_partials]
    directions, strengths, _ = np.linalg.svd(design[first:], full_matrices=False)
    rotation = linalg.block_diag(np.eye(first), directions[:, strengths > _UNSEEN].T)
    return rotation @ design, rotation @ observed


def _tilt_of_trajectory(
    model: LinearModel, burn: Burn, others: Sequence[Burn], nodes: np.ndarray
) -> np.ndarray:
    """Return the impulses that this burn's tilt has added to the model's trajectory, (node, 3).

    The trajectory was propagated in full, so the residuals lack this part. Trial burns bring their own.
    """
    epochs = np.array([burn.epoch, *(other.epoch for other in others)])
    own = [part for part in model.orbit.propagated_thrust if np.argmin(np.abs(epochs - part.start)) == 0]
    if not own or not burn.size:
        return np.zeros((len(nodes), 3))
    edges = np.array([[[part.start, part.end]] for part in own]) - burn.epoch
    shares = impulses_at(nodes - burn.epoch, (edges, np.ones((len(own), 1))))
    impulses = np.transpose([part.dv for part in own]) @ shares
    tilts = tilts_at(nodes - burn.epoch, impulses[2] / model.speed, model.dynamics.mean_motion)
    return added_by_tilts(impulses, tilts).T


def _wrong_orbit_partials(
    model: LinearModel, weights: Weights, first_place: int
) -> tuple[tuple[tuple[SuspectArc, slice], ...], np.ndarray]:
    """Return each suspect arc with its place among the coefficients, and their whitened partials.

    A wrong orbit is still an orbit, so it differs from the true one by six elements. They are scaled so that
    unit variance in each puts it one metre from the truth, RMS. There are two kinds, each with half of the
    odds. The first has that RMS over its own arc, and may drift off quickly outside it, as a poor fit to a
    short arc does. The second has that RMS over all the arcs, as a corrupted record does.

    An arc that fits worse than its noise model on its own is wrong that much more often, and by that much
    more.
    """
    arcs = [block for block in model.evidence.blocks if block.suspects]
    suspects, columns = [], [np.zeros((len(model.observed), 0))]
    for block in arcs:
        own_errors = POOR_SHARE * weights.factor(f"{ERRORS} of {block.name}")
        poorness = max(weights.factor(block.name), own_errors)
        for suspect in block.suspects:
            by_elements = model.state_partials(block) * suspect.rows[:, None]
            suspect = replace(
                suspect, odds=suspect.odds * poorness / 2, smallest_m=suspect.smallest_m * poorness
            )
            for positions in (
                by_elements[suspect.rows],
                np.vstack([model.state_partials(arc) for arc in arcs]),
            ):
                to_unit_rms = np.linalg.inv(triangle_of(positions)) * np.sqrt(len(positions) / 3 / 6)
                columns.append(model.of_block(block, by_elements @ to_unit_rms))
                suspects.append((suspect, slice(first_place, first_place + 6)))
                first_place += 6
    return tuple(suspects), np.hstack(columns)
