"""A solution put into words and numbers, with whatever the data leave open said plainly."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from burnfit import gpstime
from burnfit.coverage import BROADCAST, SP3
from burnfit.estimation import bridge, thrusters
from burnfit.estimation.alarms import alarms_near
from burnfit.estimation.apparent import Apparent, apparent, passes_of_views
from burnfit.estimation.bridge import Meeting
from burnfit.estimation.case import Case, orbit_of
from burnfit.estimation.curves import curves
from burnfit.estimation.range_rows import RANGES
from burnfit.estimation.search import Found
from burnfit.estimation.views import views
from burnfit.gnss.constants import SAMPLING_S
from burnfit.gpstime import iso, stamp
from burnfit.result import Maneuver, OrbitState
from burnfit.screening.arcs import sources
from burnfit_fitting.model import Burn
from burnfit_fitting.uncertainty import Posterior, posterior
from burnfit_orbit.dynamics import Orbit, earth_orientation_status

_USEFUL_BOUND_S = 600.0  # a start and an end are given if the burn is surely shorter than this
_RIVAL_MISS_RATIO = 10  # once one burn does not fit, the size of the miss decides little
_NOISY_SCALE = 1.5
_RUNNING_S = 120.0


@dataclass(frozen=True)
class _Watch:
    """What the stations saw of a burn."""

    witnesses: tuple[str, ...] = ()
    start: bool = False
    end: bool = False
    running: bool = False  # the data end before the burn can be seen to


def describe(case: Case, found: Found) -> list[Maneuver]:
    """A maneuver for each burn of a solution that explains the data."""
    solution = found.solution
    posteriors = [
        posterior(solution, index, found.window or case.window) for index in range(len(solution.burns))
    ]
    stations = found.ranges.stations if found.ranges else ()
    maneuvers = []
    for index, estimate in enumerate(posteriors):
        if found.ranges is None and len(posteriors) == 1:
            estimate = replace(estimate, rivals=estimate.rivals or _other_meetings(case, estimate.burn))
        burn = estimate.burn
        kept = solution.burns[:index] if case.forward else solution.burns[index + 1 :]
        without = case.dynamics.orbit(solution.parameters, kept) if kept else orbit_of(case.coast)
        watch = _watch(case, found, estimate)
        passes = _passes(case, burn, without, solution.burns[index + 1 :]) if case.forward else Apparent()
        maneuver = _maneuver(case, _widened(estimate), watch, orbit_of(solution))
        maneuvers.append(
            replace(
                maneuver,
                evidence=(
                    *(name for name in (SP3, BROADCAST) if name in solution.scales),
                    *(found.ranges.evidence if found.ranges else ()),
                ),
                stations=stations,
                witnesses=watch.witnesses,
                passes=passes.estimates,
                alarms=alarms_near(case, burn, without, watch.witnesses),
                warnings=(
                    *_timing_warnings(estimate, watch),
                    *_data_warnings(case, found),
                ),
                curves=curves(case, burn, without, solution.orbit, passes, stations),
            )
        )
    return maneuvers


def describe_equivalent(case: Case, meetings: list[Meeting]) -> Maneuver:
    """The impulse where two orbits that no single burn joins come closest, with errors to match the miss."""
    best = meetings[0]
    burn = replace(best.burn, duration=1.0)
    # Thrust spread over ±τ leaves the orbits about ΔV n τ² / 3 apart, and is larger than the
    # impulse by (nτ)² / 6.
    tau = np.sqrt(3 * best.miss_m / (burn.size * case.mean_motion))
    sigma = best.miss_m * case.mean_motion
    covariance = np.diag(
        [*(sigma**2 + (burn.dv * (case.mean_motion * tau) ** 2 / 6) ** 2), (tau / 2) ** 2, tau**2]
    )
    # An error in the epoch turns the orbital frame, and trades radial against along-track.
    turn = np.array([burn.dv[1], -burn.dv[0], 0, 0, 0]) * case.mean_motion * tau / 2
    covariance += np.outer(turn, turn)
    rivals = _other_meetings(case, burn)
    estimate = Posterior(burn, covariance, (0.0, case.window[1] - case.window[0]), False, rivals)
    warning = (
        f"No single burn joins the orbits, which pass {best.miss_m:.0f} m apart: the burn was long "
        "or in parts, or an orbit is poor. This is the equivalent impulse."
    )
    coast = orbit_of(case.coast)
    maneuver = _maneuver(
        case,
        _widened(estimate),
        _Watch(),
        coast if case.forward or not case.opposite else orbit_of(case.opposite),
    )
    return replace(
        maneuver,
        evidence=tuple(sources([case.anchor, case.far])),
        warnings=(warning, *_rival_warnings(estimate), *_orientation_warnings(case)),
        curves=curves(case, burn, coast, coast, Apparent(), ()),
    )


def _other_meetings(case: Case, burn: Burn) -> tuple[Burn, ...]:
    """Where the two orbits come about as close. After a large burn the fit is not linear that far away."""
    found = bridge.meetings(case) if case.opposite else []
    own = min(found, key=lambda meeting: abs(meeting.burn.epoch - burn.epoch), default=None)
    return tuple(m.burn for m in found if own and m is not own and m.miss_m < _RIVAL_MISS_RATIO * own.miss_m)


def _watch(case: Case, found: Found, estimate: Posterior) -> _Watch:
    if found.ranges is None:
        return _Watch()
    burn, watching = estimate.burn, partial(found.ranges.watching, found.solution)
    data_end = max(track.times[-1] for track in case.tracks)
    running = case.far is None and case.forward and burn.end > data_end - _RUNNING_S
    witnesses = tuple(watching(burn.start, min(burn.end, data_end - _RUNNING_S) if running else burn.end))
    if not estimate.resolved:  # either edge could lie anywhere in the longest burn that fits
        timed = bool(witnesses) and estimate.duration_bounds[1] < _USEFUL_BOUND_S
        return _Watch(witnesses, timed, timed and not running, running)
    start, end = (bool(watching(edge, edge)) for edge in (burn.start, burn.end))
    return _Watch(witnesses, start, end and not running, running)


def _passes(case: Case, burn: Burn, without: Orbit, later: tuple[Burn, ...]) -> Apparent:
    reach, settings = case.settings.search.range_span_s, case.settings.passes
    last = min([burn.end + reach, *(other.start for other in later)])
    tracks = [track.between(burn.start - reach, last) for track in case.tracks]
    seen = views(tracks, without, case.candidate.pattern, case.settings.observations.elevation_mask_deg)
    settings = replace(settings, period_s=2 * np.pi / case.mean_motion)
    return apparent(
        passes_of_views(seen, settings),
        burn.epoch,
        thrusters.acceleration(case.candidate.spacecraft),
        settings,
    )


def _widened(estimate: Posterior) -> Posterior:
    """With sigmas that put every rival within two of them, since the data cannot choose."""
    covariance = estimate.covariance.copy()
    for rival in estimate.rivals:
        offset = np.array([*(rival.dv - estimate.burn.dv), rival.epoch - estimate.burn.epoch, 0.0])
        covariance += np.outer(offset, offset) / 4
    return replace(estimate, covariance=covariance)


def _maneuver(case: Case, estimate: Posterior, watch: _Watch, orbit: Orbit) -> Maneuver:
    burn, craft = estimate.burn, case.candidate.spacecraft

    def seconds(weights: list[float]) -> float:
        return max(round(estimate.sigma([0, 0, 0, *weights]), 2), 0.03)  # times are given to 0.1 s

    origin = np.floor(burn.start / 60) * 60 - 60
    state = orbit.inertial(np.array([origin]))[0]
    along_dv = estimate.sigma([*(burn.dv / burn.size), 0, 0])
    across_dv = np.trace(estimate.covariance[:3, :3]) - along_dv**2
    return Maneuver(
        satellite=case.candidate.satellite,
        svn=craft.svn if craft else None,
        epoch=stamp(burn.epoch),
        epoch_sigma_s=seconds([1, 0]),
        start=stamp(burn.start) if watch.start else None,
        start_sigma_s=seconds([1, -0.5]) if watch.start else None,
        end=stamp(burn.end) if watch.end else None,
        end_sigma_s=seconds([1, 0.5]) if watch.end else None,
        dv_rac_mm_s=_mm_s(burn.dv),
        dv_rac_sigma_mm_s=_mm_s(np.sqrt(np.diag(estimate.covariance)[:3])),
        dv_mm_s=round(burn.size * 1e3, 4),
        # Errors across a vector lengthen it too, which matters when they are not small beside it.
        dv_sigma_mm_s=round(
            float(np.hypot(along_dv, min(across_dv / burn.size, np.sqrt(abs(across_dv))))) * 1e3, 4
        ),
        duration_bounds_s=tuple(round(bound, 1) for bound in estimate.duration_bounds),
        block=craft.block if craft else None,
        suspected_by=case.candidate.reasons,
        covariance=tuple(tuple(float(f"{value:.6e}") for value in row) for row in estimate.covariance),
        state=OrbitState(
            stamp(origin),
            tuple(np.round(state[:3], 4).tolist()),
            tuple(np.round(state[3:], 8).tolist()),
            float(f"{-orbit.parameters[6]:.5e}"),
        ),
    )


def _mm_s(values: np.ndarray) -> tuple[float, ...]:
    return tuple(np.round(values * 1e3, 4).tolist())


def _timing_warnings(estimate: Posterior, watch: _Watch) -> list[str]:
    warnings = _rival_warnings(estimate)
    shortest, longest = estimate.duration_bounds
    lasted = f"{shortest:.0f} to {longest:.0f} s" if shortest else f"at most {longest:.0f} s"
    if watch.running:
        warnings.append(
            "The data end before the burn can be seen to: the ΔV is what has been applied so far."
        )
    elif not (watch.start or watch.end):
        why = "The data" if watch.witnesses else "No station watched the burn, and the other data"
        warnings.append(f"{why} give no start or end; it lasted {lasted}.")
    elif not (watch.start and watch.end):
        warnings.append(
            f"No station watched the {'end' if watch.start else 'start'}; the burn lasted {lasted}."
        )
    elif not estimate.resolved:
        warnings.append(
            f"Too short or too weak for {SAMPLING_S:.0f} s data to resolve its length, which is {lasted}; "
            "start and end are the means of what fits."
        )
    return warnings


def _rival_warnings(estimate: Posterior) -> list[str]:
    return [
        f"A burn at {iso(rival.epoch, 0)} of {tuple(np.round(rival.dv * 1e3, 1).tolist())} mm/s "
        "fits about as well."
        for rival in estimate.rivals
    ]


def _data_warnings(case: Case, found: Found) -> list[str]:
    warnings = _orientation_warnings(case)
    if case.far is None:
        side = "after" if case.forward else "before"
        warnings.append(f"There is no orbit {side} the burn: it rests on the observations alone.")
    if case.tracks and not found.ranges:
        warnings.append("The observations were left out: they are too far from the burn, or fit no orbit.")
    for name, scale in found.solution.scales.items():
        if scale > _NOISY_SCALE:
            what = "observations" if name == RANGES else f"{name} positions"
            warnings.append(
                f"The {what} scatter {scale:.1f} times as much as expected; the sigmas allow for that."
            )
    return warnings


def _orientation_warnings(case: Case) -> list[str]:
    if earth_orientation_status(*case.candidate.span) != "missing":
        return []
    return [
        f"{gpstime.iso(case.window[0], 0)[:10]} lies outside the Earth orientation table, "
        "which costs accuracy. Upgrade astropy-iers-data, or set BURNFIT_EOP to a newer finals2000A.all."
    ]
