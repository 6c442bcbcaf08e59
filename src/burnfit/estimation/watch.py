"""What the stations saw of a burn."""

from dataclasses import dataclass
from functools import partial

from burnfit.estimation.problem import EstimationProblem
from burnfit_fitting.fit import Fit
from burnfit_fitting.uncertainty import Posterior

_USEFUL_BOUND_S = 600.0  # a start and an end are given if the burn is surely shorter than this
_RUNNING_S = 120.0


@dataclass(frozen=True)
class Watch:
    """Who saw it, and whether its edges were seen."""

    witnesses: tuple[str, ...] = ()
    start: bool = False
    end: bool = False
    running: bool = False  # the data end before the burn can be seen to

    @property
    def saw_thrust(self) -> bool:
        return bool(self.witnesses) or self.start or self.end


def watch_of(problem: EstimationProblem, best: Fit, estimate: Posterior) -> Watch:
    """By the phase as the fit used it."""
    if (ranges := best.model.evidence.ranges) is None:
        return Watch()
    burn, watching = estimate.burn, partial(ranges.watching, rejected=best.rejected_ranges)
    data_end = max(track.times[-1] for track in problem.tracks)
    running = problem.other_arc is None and problem.forward and burn.end > data_end - _RUNNING_S
    witnesses = tuple(watching(burn.start, min(burn.end, data_end - _RUNNING_S) if running else burn.end))
    if not estimate.resolved:  # either edge could lie anywhere in the longest burn that fits
        timed = bool(witnesses) and estimate.duration_bounds[1] < _USEFUL_BOUND_S
        return Watch(witnesses, timed, timed and not running, running)
    start, end = (bool(watching(edge, edge)) for edge in (burn.start, burn.end))
    return Watch(witnesses, start, end and not running, running)
