"""From the best hypothesis and its rivals to a verdict: burns, no burn, or why the data cannot tell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from burnfit.basics.gpstime import HOUR, iso, stamp
from burnfit.estimation import caveats
from burnfit.estimation.describe import describe
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.sensitivity import smallest_burns
from burnfit.estimation.starts import crossings, other_crossings
from burnfit.results import codes
from burnfit.results.codes import Remark, remark
from burnfit.results.coverage import OBSERVATIONS, clipped, covers, joined
from burnfit.results.types import Maneuver, Span, Unresolved
from burnfit.screening.arcs import sources
from burnfit.screening.candidates import Candidate
from burnfit.screening.cleared import screened_spans
from burnfit_fitting.fit import Fit
from burnfit_fitting.noise import ERRORS
from burnfit_fitting.search import Decision
from burnfit_fitting.uncertainty import Posterior, measured

_UNOBSERVED_S = 3 * HOUR
_ENDLESS_SHARE = 0.75  # of the longest burn: an unwatched one that grows so long only mimics several
_LASTING_ROWS = 3
_SEEN_AFTER_S = 300.0
_RECORD_LEAD_S = 3 * HOUR  # a record that was sent before a burn reaches this far beyond it


@dataclass(frozen=True)
class Verdict:
    """Without burns and unresolved items if the candidate was cleared."""

    maneuvers: tuple[Maneuver, ...] = ()
    unresolved: tuple[Unresolved, ...] = ()
    covered: tuple[Span, ...] = ()  # where the evidence leaves no room for another burn
    evidence: tuple[str, ...] = ()
    remarks: tuple[Remark, ...] = ()  # on what was no burn

    @property
    def is_open(self) -> bool:
        """Whether no part of the window has been accounted for."""
        return not self.covered and (bool(self.unresolved) or not self.maneuvers)

    def __add__(self, other: "Verdict") -> "Verdict":
        parts = (
            a + tuple(x for x in b if x not in a)
            for a, b in zip(vars(self).values(), vars(other).values(), strict=True)
        )
        return Verdict(*parts)


def listed(problem: EstimationProblem, fit: Fit) -> list[int]:
    """Those of a fit's burns that lie above the floor, or that leave the orbits apart."""
    return [i for i, burn in enumerate(fit.burns) if burn.size >= problem.floor or not fit.joins_orbits(i)]


def judge(problem: EstimationProblem, decision: Decision) -> Verdict:
    """Each burn stands or falls on its own. Coverage is claimed only if nothing is left open."""
    candidate, best = problem.candidate, decision.best
    if problem.other_arc is None and best.model.evidence.ranges is None:
        return one_sided(candidate, candidate.first)
    if reason := next(_against_the_fit(problem, decision), None):
        return left_open(candidate, reason)
    verdict = Verdict()
    for index in listed(problem, best):
        estimate = measured(decision, index, problem.kind.weakest_thrust_m_s2)
        if not best.joins_orbits(index):
            estimate = replace(estimate, rivals=other_crossings(problem, estimate.burn))
        if reason := next(_against_the_burn(problem, decision, index, estimate), None):
            verdict += left_open(candidate, reason)
        else:
            verdict += Verdict((describe(problem, decision, index, estimate),))
    return verdict if verdict.unresolved else verdict + _covered(problem, best)


def one_sided(candidate: Candidate, first: float) -> Verdict:
    """From `first` on there is nothing to hold the one arc against."""
    if candidate.before is None and candidate.reasons == (codes.GAP,):
        return Verdict()  # a satellite that joins the products is no suspicion by itself
    orbit = "trusted orbit" if codes.NAMED in candidate.reasons else "orbit"
    side = "after" if candidate.before else "before"
    return left_open(candidate, remark(codes.UNOBSERVED, orbit=orbit, side=side), first)


def left_open(candidate: Candidate, reason: Remark, first: float | None = None) -> Verdict:
    """Unresolved, from the window's beginning or from `first`."""
    span, text = (stamp(first or candidate.first), stamp(candidate.last)), ", ".join(candidate.reasons)
    item = Unresolved(candidate.satellite, *span, f"{text}: {reason}", codes=(*candidate.codes, reason.code))
    return Verdict(unresolved=(item,))


def _against_the_fit(problem: EstimationProblem, decision: Decision) -> Iterator[Remark]:
    """Why even the best hypothesis is no answer."""
    best, search = decision.best, problem.settings.search
    ranges, count = best.model.evidence.ranges, len(listed(problem, best))
    if ranges and problem.other_arc is None and best.factor(ranges.name) > search.worst_scale:
        yield remark(codes.UNEXPLAINED, what="observations", factor=best.factor(ranges.name))
    if ranges and problem.other_arc is None and problem.forward:
        accepted_until = np.delete(ranges.steps[:, 1], best.rejected_ranges).max()
        if np.count_nonzero(ranges.steps[:, 1] > accepted_until) >= _LASTING_ROWS:
            yield remark(codes.REJECTED_END, time=iso(accepted_until, 0))
    worst = _model_factor(best)
    if worst > search.worst_model_scale and all(map(best.joins_orbits, range(len(best.burns)))):
        # An arc that is as poor on its own is no sign of a change.
        alone = max(_model_factor(own) for own in (problem.prediction, problem.other_prediction) if own)
        if worst > search.worst_scale * alone:
            yield _several_burns(problem) or remark(
                codes.UNEXPLAINED, what="forces or the orbits' errors", factor=worst
            )
    for rival in decision.rivals:
        more_burns = len(listed(problem, rival)) - count
        if more_burns * (len(rival.hypothesis.faults) - len(best.hypothesis.faults)) < 0 and not (
            count and count + more_burns
        ):
            faults = [*rival.hypothesis.faults, *best.hypothesis.faults]
            yield _clock_or_burn(problem, min(fault.onset for fault in faults))


def _several_burns(problem: EstimationProblem) -> Remark | None:
    """If the predictions from either side are far apart."""
    for nearest in crossings(problem)[:1]:
        return remark(codes.SEVERAL_BURNS, miss=nearest.miss_m, size=nearest.burn.size * 1e3)
    return None


def _clock_or_burn(problem: EstimationProblem, time: float) -> Remark:
    names = {track.site.name for track in problem.tracks if track.times[-1] > time}
    who = f"{names.pop()} alone shows" if len(names) == 1 else "the stations show"
    return remark(codes.CLOCK_OR_BURN, who=who, time=iso(time, 0))


def _model_factor(fit: Fit) -> float:
    arcs = [f"{ERRORS} of {block.name}" for block in fit.model.evidence.blocks]
    return max(map(fit.factor, [*fit.model.dynamics.groups, *arcs]))


def _against_the_burn(
    problem: EstimationProblem, decision: Decision, index: int, estimate: Posterior
) -> Iterator[Remark]:
    """Why one of its burns cannot be listed."""
    best, burn, search = decision.best, estimate.burn, problem.settings.search
    miss = float(np.linalg.norm(best.shift(index)))
    if not best.joins_orbits(index) and miss > search.equivalent_miss * burn.size / problem.mean_motion:
        yield remark(codes.SEVERAL_BURNS, miss=miss, size=burn.size * 1e3)
    if burn.duration > _ENDLESS_SHARE * problem.settings.fit.longest_burn_s and best.model.shift_priors(burn):
        yield from filter(None, [_several_burns(problem)])
    if burn.size < search.significance_sigmas * estimate.sigma([*(burn.dv / burn.size), 0, 0, 0]):
        yield remark(codes.UNMEASURED, size=burn.size * 1e3, sigma=estimate.size_sigma() * 1e3)
    later = {track.site.name for track in problem.tracks if track.times[-1] > burn.start + _SEEN_AFTER_S}
    if len(later) == 1 and burn.end + _RECORD_LEAD_S < problem.candidate.unbroken_until:
        yield remark(codes.UNCONFIRMED, station=later.pop(), size=burn.size * 1e3, time=iso(burn.epoch, 0))


def _covered(problem: EstimationProblem, best: Fit) -> Verdict:
    """Two arcs speak as far as tracking verifies the second, and observations as far as they reach."""
    candidate, burns = problem.candidate, [best.burns[index] for index in listed(problem, best)]
    (first, last), arcs = candidate.span, [arc for arc in (candidate.before, candidate.after) if arc]
    evidence, rest, search = sources(arcs), Verdict(), problem.settings.search
    if problem.other_arc is not None:
        last = min(last, max([candidate.verified_until, *(burn.epoch + 1 for burn in burns)]))
    else:
        times = np.concatenate([track.times for track in problem.tracks])
        first, last = (first, times.max()) if problem.forward else (times.min(), last)
        evidence.append(OBSERVATIONS)
        unobserved = problem.forward and candidate.last - last > _UNOBSERVED_S
        if unobserved and not burns and codes.ALARM not in candidate.reasons:
            rest = one_sided(candidate, last)
    spans = smallest_burns(problem, best, (max(first, candidate.first), min(last, candidate.last)))
    if not burns:
        spans = [span for span in spans if (span.smallest_dv_mm_s or 0) <= search.largest_hidden_m_s * 1e3]
        for fault in (fault for fault in best.hypothesis.faults if fault.terms != 1):
            if candidate.first < fault.onset < candidate.last and not covers(
                spans, candidate.satellite, stamp(fault.onset)
            ):
                return left_open(candidate, _clock_or_burn(problem, fault.onset))
    for arc in arcs:
        outside = (first, candidate.first) if arc is candidate.before else (candidate.last, last)
        spans += clipped(screened_spans(candidate.satellite, arc, outside, problem.settings), (), *outside)
    remarks: Sequence[Remark] = () if burns else caveats.on_events(problem, best)
    return Verdict((), (), joined(clipped(spans, (), first, last)), tuple(evidence), tuple(remarks)) + rest
