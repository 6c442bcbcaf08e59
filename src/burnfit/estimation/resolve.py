"""A candidate's verdict: burns, nothing, or a reason why the data cannot tell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from burnfit.estimation import bridge, search
from burnfit.estimation.case import Case
from burnfit.estimation.describe import describe, describe_equivalent
from burnfit.estimation.search import Found
from burnfit.gnss.tracking import Track
from burnfit.gpstime import HOUR, stamp
from burnfit.result import Maneuver, Unresolved
from burnfit.screening.candidates import ALARM, Candidate
from burnfit.screening.precise import GAP
from burnfit.settings import Settings
from burnfit_fitting.model import FitError
from burnfit_orbit.errors import PropagationError

FAILURES = (FitError, PropagationError, np.linalg.LinAlgError)
_ANOTHER_SPACECRAFT_M_S = 50.0
_UNOBSERVED_S = 3 * HOUR


@dataclass(frozen=True)
class Verdict:
    """Empty if the candidate was cleared."""

    maneuvers: tuple[Maneuver, ...] = ()
    unresolved: tuple[Unresolved, ...] = ()
    searched: bool = True

    def __add__(self, other: "Verdict") -> "Verdict":
        return Verdict(self.maneuvers + other.maneuvers, self.unresolved + other.unresolved)


def needs_observations(candidate: Candidate, settings: Settings) -> bool:
    """False if the orbits alone clear the candidate, so that no observation file need be read."""
    if candidate.before is None or candidate.after is None:
        return True
    try:
        return bridge.may_hold_burn(Case(candidate, (), settings))
    except FAILURES:
        return True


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
        found = explain(case)
        if found is not None:
            return (
                Verdict(tuple(describe(case, search.finished(case, found))))
                if found.solution.burns
                else _cleared(case)
            )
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


def _cleared(case: Case) -> Verdict:
    """Observations clear a one-sided window only as far as they reach."""
    if case.far is None and case.forward and ALARM not in case.candidate.reasons:
        reached = max(track.times[-1] for track in case.tracks)
        if case.window[1] - reached > _UNOBSERVED_S:
            return _one_sided(case.candidate, reached)
    return Verdict()


def _one_sided(candidate: Candidate, first: float) -> Verdict:
    if candidate.before is None and candidate.reasons == (GAP,):
        return Verdict(searched=False)  # a satellite that joins the products is no suspicion by itself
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
        return Verdict((describe_equivalent(case, meetings),))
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
