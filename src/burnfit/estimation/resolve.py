"""The whole life of a burn, from a candidate to its verdict."""

from collections.abc import Sequence
from dataclasses import replace

from burnfit.arcs.fit import FAILURES
from burnfit.estimation import between_arcs, search, verdict
from burnfit.estimation.apparent import pass_models
from burnfit.estimation.describe import describe
from burnfit.estimation.measure import measure
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.reshaping import finished
from burnfit.estimation.settling import Found
from burnfit.estimation.verdict import Verdict
from burnfit.gnss.tracking import Track
from burnfit.results.types import Maneuver
from burnfit.screening.candidates import UNOBSERVED, Candidate
from burnfit.settings import Settings


def resolve(candidate: Candidate, tracks: Sequence[Track], settings: Settings) -> Verdict:
    """Fit the candidate with whatever there is. A fit that fails leaves it unresolved."""
    observed = any(len(track.between(candidate.first, candidate.last)) for track in tracks)
    if not (observed or candidate.before and candidate.after):
        return verdict.one_sided(candidate, candidate.first)
    try:
        return find_burns(candidate, tracks, settings)
    except FAILURES as error:
        return verdict.left_open(candidate, f"no orbit could be fitted: {error}")


def find_burns(candidate: Candidate, tracks: Sequence[Track], settings: Settings) -> Verdict:
    """The method, a line a stage."""
    arcs = EstimationProblem(candidate, settings)
    problem = arcs.with_residuals(tracks)
    found = _joint_fit(problem)
    if found is None:
        return _without_solution(problem, tracks)
    if second_look := _against_the_orbits(problem, found, tracks):
        return second_look
    if lone := verdict.lone_station_against_orbit(problem, found):
        return lone
    burns = measure(problem, found)
    passes = [pass_models(problem, burn) for burn in burns]
    maneuvers = tuple(describe(problem, found, *pair) for pair in zip(burns, passes, strict=True))
    return Verdict(maneuvers) + verdict.covered(problem, maneuvers)


def maneuvers_of(problem: EstimationProblem, found: Found) -> tuple[Maneuver, ...]:
    """The last three stages, for a solution that was found elsewhere."""
    return tuple(
        describe(problem, found, burn, pass_models(problem, burn)) for burn in measure(problem, found)
    )


def cleared_by_orbits(candidate: Candidate, settings: Settings) -> Verdict | None:
    """The verdict if the orbits alone clear the candidate, so that no observation file need be read."""
    if candidate.before is None or candidate.after is None or candidate.is_announced:
        return None
    try:
        problem = EstimationProblem(candidate, settings, keep_arcs=True)
        return None if between_arcs.may_hold_burn(problem) else verdict.covered(problem, ())
    except FAILURES:
        return None


def _joint_fit(problem: EstimationProblem) -> Found | None:
    found = None if verdict.is_another_spacecraft(problem) else search.explain(problem)
    return finished(problem, found) if found and found.solution.burns else found


def _against_the_orbits(problem: EstimationProblem, found: Found, tracks: Sequence[Track]) -> Verdict | None:
    """An announced burn that the orbits deny is sought in the observations, with the arc before it alone."""
    candidate = problem.candidate
    if found.solution.burns or not (
        candidate.is_announced and candidate.before and candidate.after and problem.tracks
    ):
        return None
    seen = resolve(replace(candidate, after=None, inner=()), tracks, problem.settings)
    if seen.maneuvers or not seen.covered and any(UNOBSERVED not in item.reason for item in seen.unresolved):
        return seen
    cleared = verdict.covered(problem, ())
    return replace(cleared, evidence=tuple(dict.fromkeys(cleared.evidence + seen.evidence)))


def _without_solution(problem: EstimationProblem, tracks: Sequence[Track]) -> Verdict:
    candidate = problem.candidate
    if problem.other_arc is None and not problem.tracks:
        return verdict.one_sided(candidate, candidate.first)
    if candidate.inner:
        return sum((resolve(part, tracks, problem.settings) for part in candidate.parts()), Verdict())
    return verdict.unexplained(problem)
