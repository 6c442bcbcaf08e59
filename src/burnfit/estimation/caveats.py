"""Whatever the data leave open about a burn, said plainly."""

import numpy as np

from burnfit.basics import gpstime
from burnfit.basics.constants import SAMPLING_S
from burnfit.basics.gpstime import iso
from burnfit.estimation.measure import Measured, Watch
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.range_rows import RANGES
from burnfit.estimation.settling import Found
from burnfit.results import quality
from burnfit_fitting.uncertainty import Posterior
from burnfit_orbit.dynamics import earth_orientation_status

_NOISY_SCALE = 1.5


def timing_warnings(estimate: Posterior, watch: Watch) -> list[str]:
    """What the data leave open about when the burn was."""
    warnings = rival_warnings(estimate)
    shortest, longest = estimate.duration_bounds
    lasted = f"{shortest:.0f} to {longest:.0f} s" if shortest else f"at most {longest:.0f} s"
    if watch.running:
        warnings.append(f"{quality.RUNNING}: the ΔV is what has been applied so far.")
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


def shape_warnings(measured: Measured) -> list[str]:
    """One if the thrust has no shape that burnfit knows."""
    if measured.shapes is None or measured.shapes.explained:
        return []
    return [f"{quality.NO_SHAPE}; the profile is rough, and the sigmas are widened."]


def rival_warnings(estimate: Posterior) -> list[str]:
    """One for each other epoch that fits."""
    return [
        f"A burn at {iso(rival.epoch, 0)} of {tuple(np.round(rival.dv * 1e3, 1).tolist())} mm/s "
        f"{quality.RIVAL}."
        for rival in estimate.rivals
    ]


def data_warnings(problem: EstimationProblem, found: Found) -> list[str]:
    """What the fit lacked, or found poor."""
    warnings = orientation_warnings(problem)
    if problem.other_arc is None:
        side = "after" if problem.forward else "before"
        warnings.append(f"There is no orbit {side} the burn: it rests on the observations alone.")
        if found.ranges and len(found.ranges.stations) == 1:
            warnings.append(
                f"{quality.LONE_STATION}: a fault there, or of the satellite's clock, could look the same."
            )
    if problem.tracks and not found.ranges:
        warnings.append("The observations were left out: they are too far from the burn, or fit no orbit.")
    warnings += [
        f"The satellite's clock changed its rate at about {iso(time, 0)}; the fit allows for that."
        for time in (problem.clock_steps if found.ranges else ())
    ]
    for name, scale in found.solution.scales.items():
        if scale > _NOISY_SCALE:
            what = "observations" if name == RANGES else f"{name} positions"
            warnings.append(f"The {what} scatter {scale:.1f} {quality.SCATTER}; the sigmas allow for that.")
    return warnings


def orientation_warnings(problem: EstimationProblem) -> list[str]:
    """One if the Earth orientation table does not reach."""
    if earth_orientation_status(*problem.candidate.span) != "missing":
        return []
    return [
        f"{gpstime.iso(problem.window[0], 0)[:10]} lies outside the Earth orientation table, "
        "which costs accuracy. Upgrade astropy-iers-data, or set BURNFIT_EOP to a newer finals2000A.all."
    ]
