"""Whatever the data leave open about a burn."""

from collections.abc import Iterator

import numpy as np

from burnfit.basics.gpstime import iso
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.watch import Watch
from burnfit.results import codes
from burnfit.results.codes import Remark, remark
from burnfit_fitting.design import MISS
from burnfit_fitting.fit import Fit
from burnfit_fitting.noise import OFFSETS
from burnfit_fitting.search import Decision
from burnfit_fitting.uncertainty import Posterior
from burnfit_orbit.dynamics import earth_orientation_status

_WORTH_A_WORD_M = 0.5
_CLOCK_FAULTS = {1: "jumped", 2: "changed its rate"}


def on_burn(
    problem: EstimationProblem, decision: Decision, index: int, estimate: Posterior, watch: Watch
) -> list[Remark]:
    """Those that put it in doubt come first."""
    found = [
        *_on_alternatives(problem, decision, index, estimate, watch),
        *_on_edges(estimate, watch),
        *on_events(problem, decision.best),
        *_on_evidence(problem, decision.best, estimate),
    ]
    return sorted(found, key=lambda one: one.code not in codes.DOUBTS)


def on_events(problem: EstimationProblem, best: Fit) -> list[Remark]:
    """What the hypothesis holds beside the listed burns."""
    found = [
        remark(
            codes.CLOCK, fault=_CLOCK_FAULTS.get(fault.terms, "began to run off"), time=iso(fault.onset, 0)
        )
        for fault in sorted(best.hypothesis.faults, key=lambda fault: fault.onset)
    ]
    return found + [
        remark(codes.BELOW_FLOOR, size=burn.size * 1e3, time=iso(burn.epoch, 0), floor=problem.floor * 1e3)
        for burn in best.burns
        if burn.size < problem.floor
    ]


def _on_alternatives(
    problem: EstimationProblem, decision: Decision, index: int, estimate: Posterior, watch: Watch
) -> Iterator[Remark]:
    best, shapes, shortest = decision.best, decision.shapes[index], estimate.duration_bounds[0]
    too_long = max(
        estimate.burn.size / problem.kind.weakest_thrust_m_s2, problem.settings.fit.longest_pause_s / 2
    )
    if not best.joins_orbits(index):
        yield remark(codes.NO_SINGLE_BURN, miss=np.linalg.norm(best.shift(index)))
    elif (
        not watch.witnesses
        and not estimate.burn.shape
        and not (watch.start and watch.end)
        and shortest > too_long
    ):
        yield remark(codes.TWO_BURNS, minutes=shortest / 60)
    elif (miss := np.linalg.norm(best.shift(index, [MISS]))) > _WORTH_A_WORD_M:
        yield remark(codes.ORBIT_ERROR, miss=miss)
    for rival in estimate.rivals:
        yield remark(codes.RIVAL, epoch=iso(rival.epoch, 0), dv=tuple(np.round(rival.dv * 1e3, 1).tolist()))
    if shapes and shapes.best.family.tabulated:
        yield remark(codes.NO_SHAPE)


def _on_edges(estimate: Posterior, watch: Watch) -> Iterator[Remark]:
    shortest, longest = estimate.duration_bounds
    length = f"{shortest:.0f} to {longest:.0f} s" if shortest else f"at most {longest:.0f} s"
    if estimate.may_be_fixed_in_space:
        length += ", unless its thrust was fixed in space"
    if watch.running:
        yield remark(codes.RUNNING)
    elif not (watch.start or watch.end):
        data = "The data" if watch.witnesses else "No station watched the burn, and the other data"
        yield remark(codes.NO_EDGES, data=data, length=length)
    elif not (watch.start and watch.end):
        yield remark(codes.ONE_EDGE, edge="end" if watch.start else "start", length=length)
    elif not estimate.resolved:
        yield remark(codes.SHORT, length=length)


def _on_evidence(problem: EstimationProblem, best: Fit, estimate: Posterior) -> Iterator[Remark]:
    search, ranges = problem.settings.search, best.model.evidence.ranges
    if problem.other_arc is None:
        yield remark(codes.NO_ORBIT_AFTER if problem.forward else codes.NO_ORBIT_BEFORE)
        if ranges and len(set(ranges.stations)) == 1:
            yield remark(codes.LONE_STATION)
    for block in best.model.evidence.blocks:
        what = "observations" if block is ranges else f"{block.source} positions {block.side} the burn"
        if (factor := best.factor(block.name)) > search.noisy_scale:
            # An orbit's noise matters only beside what the burn does to it.
            reach_m = search.equivalent_miss * estimate.burn.size / problem.mean_motion
            matters = block is ranges or np.std(block.observe(best.shifted_orbit)[0]) > reach_m
            poor = factor >= search.doubtful_scale and matters
            yield remark(codes.POOR_FIT if poor else codes.SCATTER, what=what, factor=factor)
        if best.factor(name := f"{OFFSETS} of {block.name}") > 1:
            offset = max(block.errors[OFFSETS] @ best.estimates[name], key=abs)
            if abs(offset) > _WORTH_A_WORD_M:
                yield remark(codes.RADIAL_OFFSET, what=what, offset=offset)
    if earth_orientation_status(*problem.candidate.span) == "missing":
        yield remark(codes.EARTH_ORIENTATION, day=iso(problem.window[0], 0)[:10])
