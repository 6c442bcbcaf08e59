"""A measured burn put into the result's words and numbers."""

from dataclasses import replace

import numpy as np

from burnfit.basics.gpstime import stamp
from burnfit.estimation import caveats
from burnfit.estimation.alarms import alarms_near
from burnfit.estimation.apparent import Apparent
from burnfit.estimation.between_arcs import Meeting
from burnfit.estimation.curves import curves
from burnfit.estimation.fit_summary import arcs_summary, fit_summary
from burnfit.estimation.measure import Measured, equivalent_impulse
from burnfit.estimation.problem import EstimationProblem, orbit_of
from burnfit.estimation.settling import Found
from burnfit.results.coverage import BROADCAST, SP3
from burnfit.results.quality import NO_SINGLE_BURN
from burnfit.results.types import Maneuver, OrbitState, ThrustStretch
from burnfit.screening.arcs import sources
from burnfit_fitting.model import Burn
from burnfit_fitting.uncertainty import with_duration
from burnfit_orbit.dynamics import Orbit


def describe(problem: EstimationProblem, found: Found, measured: Measured, passes: Apparent) -> Maneuver:
    """One burn of a solution."""
    solution, burn, watch = found.solution, measured.posterior.burn, measured.watch
    stations = found.ranges.stations if found.ranges else ()
    orbits = [name for name in (SP3, BROADCAST) if name in solution.scales]
    drawn = curves(problem, measured, solution.orbit, passes, stations)
    return replace(
        _maneuver(problem, measured, orbit_of(solution)),
        evidence=(*orbits, *(found.ranges.evidence if found.ranges else ())),
        stations=stations,
        witnesses=watch.witnesses,
        passes=passes.estimates,
        alarms=alarms_near(problem, burn, measured.without, watch.witnesses),
        warnings=(
            *caveats.timing_warnings(measured.posterior, watch),
            *caveats.shape_warnings(measured),
            *caveats.data_warnings(problem, found),
        ),
        curves=drawn,
        fit=fit_summary(problem.candidate, solution, drawn.residuals),
    )


def describe_equivalent(problem: EstimationProblem, meeting: Meeting) -> Maneuver:
    """The impulse that stands for whatever parts two orbits that no single burn joins."""
    measured = equivalent_impulse(problem, meeting)
    before = problem.prediction if problem.forward else problem.other_prediction or problem.prediction
    warning = (
        f"{NO_SINGLE_BURN}, which pass {meeting.miss_m:.0f} m apart: the burn was long "
        "or in parts, or an orbit is poor. This is the equivalent impulse."
    )
    return replace(
        _maneuver(problem, measured, orbit_of(before)),
        evidence=tuple(sources([problem.reference_arc, problem.other_arc])),
        warnings=(
            warning,
            *caveats.rival_warnings(measured.posterior),
            *caveats.orientation_warnings(problem),
        ),
        curves=curves(problem, measured, measured.without, Apparent(), ()),
        fit=arcs_summary(problem.candidate),
    )


def _maneuver(problem: EstimationProblem, measured: Measured, orbit: Orbit) -> Maneuver:
    estimate, watch = measured.posterior.with_rivals(), measured.watch
    burn, craft = estimate.burn, problem.candidate.spacecraft

    def seconds(weights: list[float]) -> float:
        return max(round(estimate.sigma([0, 0, 0, *weights]), 2), 0.03)  # times are given to 0.1 s

    origin = np.floor(burn.start / 60) * 60 - 60
    state = orbit.inertial(np.array([origin]))[0]
    return Maneuver(
        satellite=problem.candidate.satellite,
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
        dv_sigma_mm_s=round(measured.posterior.size_sigma() * 1e3, 4),
        duration_bounds_s=tuple(round(bound, 1) for bound in estimate.duration_bounds),
        block=craft.block if craft else None,
        suspected_by=problem.candidate.reasons,
        covariance=tuple(
            tuple(float(f"{value:.6e}") for value in row) for row in with_duration(estimate.covariance)
        ),
        shape=burn.kind if watch.saw_thrust else None,
        profile=profile_of(burn) if watch.saw_thrust else (),
        state=OrbitState(
            stamp(origin),
            tuple(np.round(state[:3], 4).tolist()),
            tuple(np.round(state[3:], 8).tolist()),
            float(f"{-orbit.parameters[6]:.5e}"),
        ),
    )


def profile_of(burn: Burn) -> tuple[ThrustStretch, ...]:
    """A burn's stretches of constant thrust, as a result has them."""
    return tuple(ThrustStretch(stamp(part.start), stamp(part.end), _mm_s(part.dv)) for part in burn.stretches)


def _mm_s(values: np.ndarray) -> tuple[float, ...]:
    return tuple(np.round(values * 1e3, 4).tolist())
