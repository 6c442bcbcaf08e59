"""A candidate's verdict: burns, nothing, or a reason why the data cannot tell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from burnfit.basics.gpstime import HOUR, from_datetime, iso, stamp
from burnfit.estimation import between_arcs
from burnfit.estimation.describe import describe_equivalent
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.settling import Found
from burnfit.results.coverage import OBSERVATIONS
from burnfit.results.types import Maneuver, Unresolved
from burnfit.screening.arcs import sources
from burnfit.screening.candidates import ALARM, NAMED, UNOBSERVED, Candidate
from burnfit.screening.precise import GAP
from burnfit_fitting.timing import Window

_ANOTHER_SPACECRAFT_M_S = 50.0
_UNOBSERVED_S = 3 * HOUR
_SEEN_AFTER_S = 300.0
_RECORD_LEAD_S = 3 * HOUR  # a record that was sent before a burn reaches this far beyond it


@dataclass(frozen=True)
class Verdict:
    """Empty if the candidate was cleared."""

    maneuvers: tuple[Maneuver, ...] = ()
    unresolved: tuple[Unresolved, ...] = ()
    covered: tuple[Window, ...] = ()  # where the evidence leaves no room for another burn
    evidence: tuple[str, ...] = ()

    def __add__(self, other: "Verdict") -> "Verdict":
        return Verdict(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


def is_another_spacecraft(problem: EstimationProblem) -> bool:
    """Whether the orbits either side are too unlike for any burn."""
    if problem.other_arc is None or problem.is_linear or problem.other_prediction is None:
        return False
    return between_arcs.meetings(problem)[0].burn.size > _ANOTHER_SPACECRAFT_M_S


def lone_station_against_orbit(problem: EstimationProblem, found: Found) -> Verdict | None:
    """Unresolved, if a burn rests on one station while a healthy orbit runs on through its epoch."""
    for burn in found.solution.burns if found.ranges else ():
        later = {track.site.name for track in problem.tracks if track.times[-1] > burn.start + _SEEN_AFTER_S}
        if len(later) == 1 and burn.end + _RECORD_LEAD_S < problem.candidate.unbroken_until:
            return left_open(
                problem.candidate,
                f"{later.pop()} alone shows {burn.size * 1e3:.0f} mm/s at {iso(burn.epoch, 0)}, where "
                f"the orbit "
                "runs on unbroken and healthy; another station could tell",
            )
    return None


def covered(problem: EstimationProblem, burns: Sequence[Maneuver]) -> Verdict:
    """Two arcs speak as far as tracking vouches for the second, and observations as far as they reach."""
    candidate = problem.candidate
    (first, last), evidence = candidate.span, sources([candidate.before, candidate.after])
    if problem.other_arc is not None:
        last = min(last, max([candidate.vouched_until, *(from_datetime(m.epoch) + 1 for m in burns)]))
        return Verdict(covered=((first, last),) * (first < last), evidence=tuple(evidence))
    times = np.concatenate([track.times for track in problem.tracks])
    reach = (first, times.max()) if problem.forward else (times.min(), last)
    verdict = Verdict(covered=(reach,), evidence=(*evidence, OBSERVATIONS))
    unobserved = problem.forward and problem.window[1] - reach[1] > _UNOBSERVED_S
    if unobserved and not burns and ALARM not in candidate.reasons:
        return verdict + one_sided(candidate, reach[1])
    return verdict


def one_sided(candidate: Candidate, first: float) -> Verdict:
    """From `first` on there is nothing to hold the one arc against."""
    if candidate.before is None and candidate.reasons == (GAP,):
        return Verdict()  # a satellite that joins the products is no suspicion by itself
    side = "after" if candidate.before else "before"
    trusted = "trusted " * (NAMED in candidate.reasons)
    return left_open(candidate, f"no {trusted}orbit {side} it and {UNOBSERVED}", first)


def unexplained(problem: EstimationProblem) -> Verdict:
    """The fit explains nothing: an equivalent impulse if the orbits nearly meet, or else the reason."""
    if problem.other_prediction is None:
        return left_open(problem.candidate, "the data leave the predicted orbit, but no burn explains them")
    meetings = between_arcs.meetings(problem)
    burn, miss = meetings[0].burn, meetings[0].miss_m
    if burn.size > _ANOTHER_SPACECRAFT_M_S:
        reason = "the orbits either side are unrelated; the PRN has probably passed to another spacecraft"
    elif meetings[0].is_near(problem):
        burns = (describe_equivalent(problem, meetings[0]),)
        return Verdict(burns) + covered(problem, burns)
    else:
        reason = (
            f"the orbit changed, but no single burn explains it: the predictions stay {miss:.0f} m apart, "
            f"where they differ by {burn.size * 1e3:.0f} mm/s; several burns "
            "need observations to be told apart"
        )
    return left_open(problem.candidate, reason)


def left_open(candidate: Candidate, reason: str, first: float | None = None) -> Verdict:
    """Unresolved, from the window's beginning or from `first`."""
    span = stamp(first or candidate.first), stamp(candidate.last)
    return Verdict(
        unresolved=(Unresolved(candidate.satellite, *span, f"{', '.join(candidate.reasons)}: {reason}"),)
    )
