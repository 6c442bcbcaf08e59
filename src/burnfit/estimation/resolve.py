"""The whole life of a burn, from a candidate to its verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from burnfit.arcs.fit import FAILURES
from burnfit.estimation import decide, starts, verdict
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.verdict import Verdict
from burnfit.gnss.tracking import Track
from burnfit.results import codes
from burnfit.results.codes import remark
from burnfit.screening.candidates import Candidate
from burnfit.settings import Settings
from burnfit_fitting.search import Decision, OutOfFits

_SIGHTING_STEP_S = 900.0


@dataclass(frozen=True)
class Judged:
    """A verdict, and the search that it came from if there was one."""

    verdict: Verdict
    problem: EstimationProblem | None = None
    decision: Decision | None = None


@dataclass(frozen=True)
class Sighting:
    """What the orbits say before any station is read."""

    cleared: Verdict | None = None  # if they leave no room for a burn
    times: np.ndarray | None = None
    positions: np.ndarray | None = None  # predicted, Earth-fixed
    epochs: tuple[float, ...] = ()  # of the burns that they show


def resolve(candidate: Candidate, tracks: Sequence[Track], settings: Settings) -> Verdict:
    """Test a candidate with whatever there is.

    Where its outer arcs lie more than one burn apart, the doubtful arcs inside cut it into several.
    """
    found = examine(candidate, tracks, settings).verdict
    if candidate.inner and any(codes.SEVERAL_BURNS in item.codes for item in found.unresolved):
        return sum((examine(part, tracks, settings).verdict for part in candidate.parts()), Verdict())
    return found


def examine(candidate: Candidate, tracks: Sequence[Track], settings: Settings) -> Judged:
    """The method, a line a stage. A search that fails leaves the candidate unresolved."""
    observed = any(len(track.between(candidate.first, candidate.last)) for track in tracks)
    if not (observed or candidate.before and candidate.after):
        return Judged(verdict.one_sided(candidate, candidate.first))
    try:
        arcs = EstimationProblem(candidate, settings)
        crossings, budget = starts.crossings(arcs), decide.budget_for(arcs)
        if crossings and crossings[0].burn.size > settings.search.another_spacecraft_m_s:
            return Judged(verdict.left_open(candidate, remark(codes.ANOTHER_SPACECRAFT)))
        by_arcs = decide.between_arcs(arcs, crossings, budget)
        if observed and candidate.is_announced and arcs.other_arc and not verdict.listed(arcs, by_arcs.best):
            return _despite_the_orbits(arcs, by_arcs, tracks)
        problem = arcs.with_tracks(tracks)
        decision = decide.with_observations(problem, by_arcs, budget)
        return Judged(verdict.judge(problem, decision), problem, decision)
    except OutOfFits:
        return Judged(verdict.left_open(candidate, remark(codes.OUT_OF_FITS, fits=settings.search.most_fits)))
    except FAILURES as error:
        return Judged(verdict.left_open(candidate, remark(codes.NO_FIT, cause=error)))


def sight(candidate: Candidate, settings: Settings) -> Sighting:
    """The search between the arcs alone. If they clear the candidate, no observation file need be read."""
    try:
        arcs = EstimationProblem(candidate, settings, keep_arcs=True)
        crossings = starts.crossings(arcs)
        times = np.arange(*candidate.surroundings(settings.search.range_span_s), _SIGHTING_STEP_S)
        times = np.append(times, candidate.last)
        positions = arcs.prediction.orbit.states(times)[:, :3]
        if crossings:
            return Sighting(None, times, positions, (crossings[0].burn.epoch,))
        decision = decide.between_arcs(arcs, (), decide.budget_for(arcs))
        burns = [decision.best.burns[index] for index in verdict.listed(arcs, decision.best)]
        found = (
            None if burns or candidate.is_announced or not arcs.other_arc else verdict.judge(arcs, decision)
        )
    except (OutOfFits, *FAILURES):
        return Sighting()
    cleared = found if found and not found.unresolved else None
    return Sighting(cleared, times, positions, tuple(burn.epoch for burn in burns))


def _despite_the_orbits(arcs: EstimationProblem, by_arcs: Decision, tracks: Sequence[Track]) -> Judged:
    """Where a burn was announced and the orbit runs on unchanged, that orbit may be a mere prediction: the
    observations are held against the arc before alone."""
    seen = examine(replace(arcs.candidate, after=None, inner=()), tracks, arcs.settings)
    found = seen.verdict
    if found.maneuvers or any(codes.UNOBSERVED not in item.codes for item in found.unresolved):
        return seen
    return replace(seen, verdict=verdict.judge(arcs, by_arcs) + replace(found, unresolved=()))
