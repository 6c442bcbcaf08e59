"""What a fit rested on, and the size of its residuals."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from burnfit.basics.gpstime import HOUR
from burnfit.estimation.range_rows import RANGES
from burnfit.results.types import FitSummary
from burnfit.screening.arcs import sources
from burnfit.screening.candidates import Candidate
from burnfit_fitting.joint import Solution


def arcs_summary(candidate: Candidate) -> FitSummary:
    """The orbits either side."""
    sides = candidate.before, candidate.after
    before, after = (next(iter(sources([arc])), None) for arc in sides)
    hours_before, hours_after = (round((arc.last - arc.first) / HOUR, 1) if arc else 0.0 for arc in sides)
    return FitSummary(before, after, hours_before, hours_after, candidate.centres)


def fit_summary(candidate: Candidate, solution: Solution, phase: Mapping[str, np.ndarray]) -> FitSummary:
    """`phase` are the residuals around the burn, as its curves hold them."""
    blocks = solution.system.blocks
    positions = np.concatenate([rows.observe(solution.orbit)[0] for rows in blocks if rows.name != RANGES])
    steps = np.concatenate([np.zeros(0), *(np.diff(rows[:, 2]) for rows in phase.values())])
    return replace(
        arcs_summary(candidate),
        orbit_rms_m=round(_rms(positions), 3),
        phase_rms_mm=round(_rms(steps[steps != 0]) * 1e3, 1) if steps.any() else None,
        orbit_rows=len(positions),
        observation_rows=sum(len(rows.whitener) for rows in blocks if rows.name == RANGES),
        rejected_rows=len(solution.system.rejected),
    )


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
