"""A candidate's verdict: burns, nothing, or a reason why the data cannot tell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from burnfit.coverage import OBSERVATIONS
from burnfit.estimation import bridge, search
from burnfit.estimation.case import Case
from burnfit.estimation.describe import describe, describe_equivalent
from burnfit.estimation.search import Found
from burnfit.gnss.tracking import Track
from burnfit.gpstime import HOUR, from_datetime, stamp
from burnfit.result import Maneuver, Unresolved
from burnfit.screening.arcs import sources
from burnfit.screening.candidates import Candidate
from burnfit.screening.precise import GAP
from burnfit.screening.suspicions import ALARM
from burnfit.settings import Settings
from burnfit_fitting.model import FitError
from burnfit_fitting.timing import Window
from burnfit_orbit.errors import PropagationError

FAILURES = (FitError, PropagationError, np.linalg.LinAlgError)
_ANOTHER_SPACECRAFT_M_S = 50.0
_UNOBSERVED_S = 3 * HOUR


@dataclass(frozen=True)
class Verdict:
    """Empty if the candidate was cleared."""

    maneuvers: tuple[Maneuver, ...] = ()
    unresolved: tuple[Unresolved, ...] = ()
    covered: tuple[Window, ...] = ()  # where the evidence leaves no room for another burn
    evidence: tuple[str, ...] = ()

    def __add__(self, other: "Verdict") -> "Verdict":
        return Verdict(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


def cleared_by_orbits(candidate: Candidate, settings: Settings) -> Verdict | None:
    """The verdict if the orbits alone clear the candidate, so that no observation file need be read."""
    if candidate.before is None or candidate.after is None:
        return None
    try:
        case = Case(candidate, (), settings)
        return None if bridge.may_hold_burn(case) else _coverage(case, ())
    except FAILURES:
        return None


def resolve(candidate: Candidate, tracks: Sequence[Track], settings: Settings) -> Verdict:
    """Fit the candidate with whatever there is."""
    if not (candidate.before and candidate.after) and not any(
        len(t.between(candidate.first, candidate.last)) for t in tracks
    ):
        return _one_sided(candidate, candidate.first)
    try:
        case = Case(candidate, tracks, settings)
        if case.far is None and not case.tracks:
            return _one_sided(candidate, candidate.first)
        found = None if _is_another_spacecraft(case) else explain(case)
        if found is not None:
            burns = tuple(describe(case, search.finished(case, found))) if found.solution.burns else ()
            return Verdict(burns) + _coverage(case, burns)
        if candidate.inner:
            return sum((resolve(part, tracks, settings) for part in candidate.parts()), Verdict())
        return _unexplained(case)
    except FAILURES as error:
        return _unresolved(candidate, f"no orbit could be fitted: {error}")


def explain(case: Case) -> Found | None:
    """The simplest solution that explains the data: no burn, one from the arcs, or what a march finds."""
    if case.far is not None:
        try:
            solution = bridge.bridge(case)
            if solution is None:
                return Found(case.coast)
            found = search.with_ranges(case, solution)
            if search.is_explained(case, found):
                return found
        except FAILURES:
            solution = None
    if case.tracks:
        try:
            if search.is_explained(case, found := search.march(case)):
                return found
        except FAILURES:
            pass
    # Observations that fit nothing must not hide a burn on which the arcs agree.
    if case.far is not None and case.tracks and solution and search.is_explained(case, Found(solution)):
        return Found(solution)
    return None


def _is_another_spacecraft(case: Case) -> bool:
    if case.far is None or case.is_linear or case.opposite is None:
        return False
    return bridge.meetings(case)[0].burn.size > _ANOTHER_SPACECRAFT_M_S


def _coverage(case: Case, burns: Sequence[Maneuver]) -> Verdict:
    """Two arcs speak as far as tracking vouches for the second, and observations as far as they reach."""
    candidate = case.candidate
    (first, last), evidence = candidate.span, sources([candidate.before, candidate.after])
    if case.far is not None:
        last = min(last, max([candidate.vouched_until, *(from_datetime(m.epoch) + 1 for m in burns)]))
        return Verdict(covered=((first, last),) * (first < last), evidence=tuple(evidence))
    times = np.concatenate([track.times for track in case.tracks])
    reach = (first, times.max()) if case.forward else (times.min(), last)
    verdict = Verdict(covered=(reach,), evidence=(*evidence, OBSERVATIONS))
    unobserved = case.forward and case.window[1] - reach[1] > _UNOBSERVED_S
    if unobserved and not burns and ALARM not in candidate.reasons:
        return verdict + _one_sided(candidate, reach[1])
    return verdict


def _one_sided(candidate: Candidate, first: float) -> Verdict:
    if candidate.before is None and candidate.reasons == (GAP,):
        return Verdict()  # a satellite that joins the products is no suspicion by itself
    side = "after" if candidate.before else "before"
    return _unresolved(candidate, f"no orbit {side} it and no observations", first)


def _unexplained(case: Case) -> Verdict:
    if case.opposite is None:
        return _unresolved(case.candidate, "the data leave the predicted orbit, but no burn explains them")
    meetings = bridge.meetings(case)
    burn, miss = meetings[0].burn, meetings[0].miss_m
    if burn.size > _ANOTHER_SPACECRAFT_M_S:
        reason = "the orbits either side are unrelated; the PRN has probably passed to another spacecraft"
    elif meetings[0].is_near(case):
        burns = (describe_equivalent(case, meetings),)
        return Verdict(burns) + _coverage(case, burns)
    else:
        reason = (
            f"the orbit changed, but no single burn explains it: the predictions stay {miss:.0f} m apart, "
            f"where they differ by {burn.size * 1e3:.0f} mm/s; several burns "
            "need observations to be told apart"
        )
    return _unresolved(case.candidate, reason)


def _unresolved(candidate: Candidate, reason: str, first: float | None = None) -> Verdict:
    span = stamp(first or candidate.first), stamp(candidate.last)
    return Verdict(
        unresolved=(Unresolved(candidate.satellite, *span, f"{', '.join(candidate.reasons)}: {reason}"),)
    )
