"""A determined orbit as SP3 records and as quality figures."""

from collections.abc import Sequence

import numpy as np

from burnfit.basics.gpstime import HOUR, stamp
from burnfit.determination.clock import StationFit, satellite_clock
from burnfit.determination.result import OrbitResult
from burnfit.errors import Skipped
from burnfit.estimation.problem import EstimationProblem, orbit_of
from burnfit.estimation.residuals import compare_tracks
from burnfit.estimation.verdict import listed
from burnfit.formats.sp3 import Sp3
from burnfit.gnss.tracking import Track
from burnfit.results.types import Maneuver
from burnfit.screening.arcs import Arc
from burnfit_fitting.fit import Fit, adjust
from burnfit_fitting.least_squares import Weights
from burnfit_orbit.empirical import NAMES
from burnfit_orbit.vectors import norm, rac_axes

_STEP_S = 300.0


class Product:
    """The orbit over a span. `tracks` still hold the satellite's whole clock."""

    def __init__(
        self,
        problem: EstimationProblem,
        fit: Fit,
        maneuvers: tuple[Maneuver, ...],
        tracks: Sequence[Track],
        span: tuple[float, float],
        frame: str,
    ) -> None:
        self._problem, self._fit, self._maneuvers, self._frame = problem, fit, maneuvers, frame
        self._ranges = fit.model.evidence.ranges
        self._span = (
            max(span[0], problem.candidate.span[0] - 900),
            min(span[1], problem.candidate.span[1] + 900),
        )
        self._orbit = orbit_of(fit)
        used = set(self._ranges.stations) if self._ranges else ()
        near = [track.between(*self._span) for track in tracks if track.site.name in used]
        seen = compare_tracks(
            near, self._orbit, problem.candidate.pattern, problem.settings.observations.elevation_mask_deg
        )
        self._clocks: dict[float, float] = {}
        self._stations: list[StationFit] = []
        if seen:
            epochs, clocks, self._stations = satellite_clock(seen)
            self._clocks = dict(zip(epochs.tolist(), clocks.tolist(), strict=True))

    def records(self, times: np.ndarray) -> tuple[Sp3, np.ndarray]:
        """At those of the times that lie in the span.

        The flag marks the first epoch after a burn's centre.
        """
        previous = np.concatenate([[2 * times[0] - times[min(1, len(times) - 1)]], times[:-1]])
        inside = (times >= self._span[0]) & (times <= self._span[1])
        times, previous = times[inside], previous[inside]
        flags = np.zeros(len(times), bool)
        for burn in (self._fit.burns[i] for i in listed(self._problem, self._fit)):
            flags |= (previous <= burn.epoch) & (burn.epoch < times)
        clocks = np.array([self._clocks.get(time, np.nan) for time in times.tolist()])
        open_ended = self._problem.candidate.after is None
        predicted = open_ended & (
            times > max(self._clocks, default=self._problem.reference_arc.last) + HOUR / 4
        )
        columns = self._orbit.positions(times)[:, None], clocks[:, None], flags[:, None], predicted[:, None]
        return Sp3(
            "", "d", "BFIT", self._frame, times, (self._problem.candidate.satellite,), *columns
        ), self._orbit.velocities(times)

    def result(self, skipped: tuple[Skipped, ...]) -> OrbitResult:
        """With positions every five minutes."""
        solution, candidate, code_only = self._fit, self._problem.candidate, None
        if self._ranges:
            code_only = adjust(
                solution.on(self._problem.evidence(solution, with_phase=False)),
                solution.hypothesis,
                Weights(),
            )
        times = np.arange(np.ceil(self._span[0] / _STEP_S) * _STEP_S, self._span[1], _STEP_S)
        states = self._orbit.states(times)
        axes = rac_axes(states)
        sigmas = np.sqrt(np.einsum("nij,njk,nik->ni", axes, solution.position_covariance(times), axes))
        return OrbitResult(
            satellite=candidate.satellite,
            start=stamp(times[0]),
            end=stamp(times[-1]),
            method="observations" if self._ranges else "bridged",
            maneuvers=self._maneuvers,
            formal_error_m=_rms(sigmas),
            code_only_difference_m=_rms(code_only.orbit.states(times)[:, :3] - states[:, :3])
            if code_only
            else None,
            overlap_before_m=self._overlap(
                candidate.before, -np.inf, min([np.inf, *(b.start for b in solution.burns)])
            ),
            overlap_after_m=self._overlap(
                candidate.after, max([-np.inf, *(b.end for b in solution.burns)]), np.inf
            ),
            accelerations_m_s2={
                name: float(f"{value:.4e}")
                for name, value in zip(NAMES, solution.parameters[6:], strict=False)
            },
            stations=tuple(self._stations),
            warnings=tuple(self._warnings()),
            skipped=skipped,
            times=times,
            positions_m=states[:, :3],
            sigmas_m=sigmas,
        )

    def _overlap(self, arc: Arc | None, first: float, last: float) -> float | None:
        arc = arc and arc.between(first, last)
        return _rms(self._orbit.positions(arc.times) - arc.positions) if arc else None

    def _warnings(self) -> list[str]:
        problem, warnings = self._problem, []
        if not self._ranges:
            why = (
                "the observations fit no orbit and were left out"
                if problem.tracks
                else "there are no observations"
            )
            warnings.append(
                f"Bridged: {why}, so this orbit rests on the neighbouring orbits alone and has no clocks."
            )
        elif not problem.candidate.pattern.offset.any():
            warnings.append(
                "No ANTEX entry for this satellite: its clock holds the antenna's "
                "offset, and the orbit is less accurate."
            )
        if problem.other_arc is None:
            warnings.append(
                f"There is no orbit {'after' if problem.forward else 'before'} the span to tie it to."
            )
        return warnings


def _rms(vectors: np.ndarray) -> float:
    return round(float(np.sqrt(np.mean(norm(vectors) ** 2))), 4)
