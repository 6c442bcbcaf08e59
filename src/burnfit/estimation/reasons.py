"""Why a candidate stays unresolved: the explanation that competes most with a burn, put into words."""

import numpy as np

from burnfit.basics.gpstime import iso
from burnfit.estimation.problem import EstimationProblem
from burnfit.results import codes
from burnfit.results.codes import Remark, remark
from burnfit.results.display import percent
from burnfit_fitting.posterior.hypotheses import Posterior
from burnfit_fitting.posterior.mixture import EPOCH
from burnfit_fitting.posterior.solutions import SIZE, found_burns
from burnfit_fitting.posterior.unmodelled import rejected_at_the_end


def why_unresolved(problem: EstimationProblem, posterior: Posterior, maneuvered: float) -> Remark:
    """Return the reason for a posterior in which neither a burn nor its absence is almost sure.

    `maneuvered` is the probability of a burn.
    """
    without_burn = max(
        (one for one in posterior.hypotheses if not one.burns), key=lambda one: one.probability
    )
    burns = found_burns(posterior)
    if posterior.unexplained > max(min(maneuvered, without_burn.probability), posterior.lone_station):
        return _unexplained(posterior)
    if not burns:
        return remark(codes.MAY_HAVE_CHANGED, percent=percent(maneuvered))

    solution = burns[0].solutions[0]
    size_mm_s, epoch = solution.values[SIZE] * 1e3, solution.values[EPOCH]
    if posterior.lone_station > without_burn.probability:
        return remark(
            codes.UNCONFIRMED, station=_observers(problem, epoch)[0], size=size_mm_s, time=iso(epoch, 0)
        )
    if without_burn.hypothesis.faults:
        return clock_or_burn(problem, min(fault.onset for fault in without_burn.hypothesis.faults))
    if without_burn.orbit_error_m and problem.other_arc:
        return remark(codes.BURN_OR_WRONG_ORBIT, size=size_mm_s, percent=percent(maneuvered))
    return remark(
        codes.UNMEASURED, size=size_mm_s, sigma=solution.sigmas[SIZE] * 1e3, percent=percent(maneuvered)
    )


def clock_or_burn(problem: EstimationProblem, time: float) -> Remark:
    """Return the reason for ranges that leave the orbit at a time, by a burn or by a fault of the clock."""
    names = _observers(problem, time)
    who = f"{names[0]} alone shows" if len(names) == 1 else "the stations show"
    return remark(codes.CLOCK_OR_BURN, who=who, time=iso(time, 0))


def _observers(problem: EstimationProblem, time: float) -> list[str]:
    """Return the stations that have data on the far side of a time, those with the most first."""
    sign = 1 if problem.forward else -1
    tracks = sorted(problem.tracks, key=lambda track: -np.count_nonzero(sign * track.times > sign * time))
    beyond = [track for track in tracks if (sign * track.times > sign * time).any()]
    return list(dict.fromkeys(track.site.name for track in beyond or tracks))


def _unexplained(posterior: Posterior) -> Remark:
    fit, weights = posterior.hypotheses[0].fit, posterior.weights
    ranges = fit.model.evidence.ranges
    assert ranges is not None  # only observations can be unexplained
    scatter = weights.factor(ranges.name)
    if rejected_at_the_end(fit) and scatter <= fit.model.rules.search.worst_scale:
        accepted_until = np.delete(ranges.steps[:, 1], fit.rejected_ranges).max()
        return remark(codes.REJECTED_END, time=iso(accepted_until, 0))
    forces = max(map(weights.factor, fit.model.dynamics.groups))
    if forces > scatter**2:
        return remark(codes.UNEXPLAINED, what="forces", factor=forces)
    return remark(codes.UNEXPLAINED, what="observations", factor=scatter)
