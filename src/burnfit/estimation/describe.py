"""A measured burn put into the result's numbers and words."""

import numpy as np

from burnfit.basics.gpstime import HOUR, stamp
from burnfit.estimation import caveats
from burnfit.estimation.alarms import alarms_near
from burnfit.estimation.apparent import pass_models
from burnfit.estimation.curves import curves
from burnfit.estimation.outage import outage
from burnfit.estimation.problem import EstimationProblem, orbit_of
from burnfit.estimation.watch import watch_of
from burnfit.results.types import ONWARD_S, FitSummary, Maneuver, OrbitState, ThrustStretch
from burnfit.screening.arcs import sources
from burnfit_fitting.fit import Fit
from burnfit_fitting.model import Burn
from burnfit_fitting.search import Decision
from burnfit_fitting.uncertainty import Posterior, with_duration
from burnfit_orbit.dynamics import Orbit

_ONWARD_POINTS = 9


def describe(problem: EstimationProblem, decision: Decision, index: int, measured: Posterior) -> Maneuver:
    """One burn of the best hypothesis."""
    best, candidate, estimate = decision.best, problem.candidate, measured.with_rivals()
    burn, craft, ranges = estimate.burn, candidate.spacecraft, best.model.evidence.ranges
    watch, stations = watch_of(problem, best, measured), tuple(sorted(set(ranges.stations))) if ranges else ()
    remarks = caveats.on_burn(problem, decision, index, measured, watch)

    others = best.burns[:index] if problem.forward else best.burns[index + 1 :]
    without = best.model.dynamics.orbit(best.parameters, others) if others else problem.prediction.orbit
    reach = problem.settings.search.range_span_s
    until = min([burn.end + reach, *(later.start for later in best.burns[index + 1 :])])
    passes = pass_models(problem, without, (burn.start - reach, until), burn.epoch)
    shapes = decision.shapes[index] if watch.saw_thrust else None

    unhealthy_from, usable_from = outage(problem, burn, without, best.shifted_orbit)

    def seconds(weights: list[float]) -> float:
        return max(round(estimate.sigma([0, 0, 0, *weights]), 2), 0.03)  # times are given to 0.1 s

    return Maneuver(
        satellite=candidate.satellite,
        svn=craft.svn if craft else None,
        epoch=stamp(burn.epoch),
        epoch_sigma_s=seconds([1, 0, 0]),
        start=stamp(burn.start) if watch.start else None,
        start_sigma_s=seconds([0, 1, 0]) if watch.start else None,
        end=stamp(burn.end) if watch.end else None,
        end_sigma_s=seconds([0, 0, 1]) if watch.end else None,
        dv_rac_mm_s=_mm_s(burn.dv),
        dv_rac_sigma_mm_s=_mm_s(np.sqrt(np.diag(estimate.covariance)[:3])),
        dv_mm_s=round(burn.size * 1e3, 4),
        dv_sigma_mm_s=round(measured.size_sigma() * 1e3, 4),
        duration_bounds_s=tuple(round(bound, 1) for bound in estimate.duration_bounds),
        covariance=tuple(tuple(float(f"{x:.6e}") for x in row) for row in with_duration(estimate.covariance)),
        shape=burn.kind if watch.saw_thrust else None,
        profile=profile_of(burn) if watch.saw_thrust else (),
        block=craft.block if craft else None,
        suspected_by=candidate.reasons,
        evidence=(*sources([candidate.before, candidate.after]), *(ranges.observables if ranges else ())),
        stations=stations,
        witnesses=watch.witnesses,
        passes=passes.estimates,
        alarms=alarms_near(problem, burn, without, watch.witnesses),
        warnings=tuple(map(str, remarks)),
        codes=tuple(one.code for one in remarks),
        state=_state_before(burn, orbit_of(best)),
        curves=curves(problem, burn, shapes, without, best.shifted_orbit, passes, stations),
        fit=_summary(problem, best),
        unhealthy_from=unhealthy_from,
        usable_from=usable_from,
    )


def profile_of(burn: Burn) -> tuple[ThrustStretch, ...]:
    """A burn's stretches of constant thrust, as a result has them."""
    return tuple(ThrustStretch(stamp(part.start), stamp(part.end), _mm_s(part.dv)) for part in burn.stretches)


def _state_before(burn: Burn, orbit: Orbit) -> OrbitState:
    origin = np.floor(burn.start / 60) * 60 - 60
    state = orbit.inertial(np.array([origin]))[0]
    position, velocity = np.round(state[:3], 4).tolist(), np.round(state[3:], 8).tolist()
    elapsed = np.round(np.linspace(burn.end + 60, burn.epoch + ONWARD_S, _ONWARD_POINTS) - origin)
    onward = np.column_stack([elapsed, orbit.inertial(origin + elapsed)[:, :3]]).round(3).tolist()
    radiation = float(f"{-orbit.parameters[6]:.5e}")
    return OrbitState(stamp(origin), tuple(position), tuple(velocity), radiation, tuple(map(tuple, onward)))


def _summary(problem: EstimationProblem, best: Fit) -> FitSummary:
    """What the fit rested on, and the size of its own residuals."""
    sides, ranges = (problem.candidate.before, problem.candidate.after), best.model.evidence.ranges
    before, after = (next(iter(sources([arc])), None) for arc in sides)
    hours_before, hours_after = (round((arc.last - arc.first) / HOUR, 1) if arc else 0.0 for arc in sides)
    arcs = (block for block in best.model.evidence.blocks if block is not ranges)
    positions = np.concatenate([block.observe(best.shifted_orbit)[0] for block in arcs])
    steps = ranges.phase_residuals(best.shifted_orbit, best.rejected_ranges) if ranges else np.zeros(0)
    return FitSummary(
        *(before, after, hours_before, hours_after, problem.candidate.centres),
        orbit_rms_m=round(float(np.sqrt(np.mean(positions**2))), 3),
        phase_rms_mm=round(float(np.sqrt(np.mean(steps**2))) * 1e3, 1) if len(steps) else None,
        orbit_rows=len(positions),
        observation_rows=ranges.covariance.size if ranges else 0,
        rejected_rows=len(best.weights.outliers),
    )


def _mm_s(values: np.ndarray) -> tuple[float, ...]:
    return tuple(np.round(values * 1e3, 4).tolist())
