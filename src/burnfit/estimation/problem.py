"""One candidate set up for the joint fit: its dynamics, and its rows for any burns and any horizon."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from burnfit.arcs.fit import fit_arc, orbit_class
from burnfit.arcs.product_rows import mean_motion, product_rows
from burnfit.estimation.range_rows import RangeRows, range_rows, tracked_through
from burnfit.estimation.residuals import without_clock_line
from burnfit.gnss.tracking import Track
from burnfit.screening.candidates import Candidate
from burnfit.settings import Settings
from burnfit_fitting.joint import Solution, joint_fit
from burnfit_fitting.model import Burn, Rows
from burnfit_fitting.system import System
from burnfit_fitting.timing import Window
from burnfit_orbit.dynamics import Orbit
from burnfit_orbit.initial import POINTS_NEEDED
from burnfit_orbit.vectors import norm

_STRAIN_IGNORED = 1.1
_THRUST_MARGIN = 0.25  # of the duration, which orbits alone give only roughly
_SHAPE_SHARE, _WANDER_RAD = 0.3, 1e-3


def orbit_of(solution: Solution) -> Orbit:
    """A solution's orbit with all that `burnfit_orbit` offers, beyond the fit's protocol."""
    return cast(Orbit, solution.orbit)


class EstimationProblem:
    """The arcs either side of a candidate's window, and the observations around it.

    The orbit starts from the *reference arc*: the one before the window or, failing that, the one after.
    Its fit, carried across the window, is the *prediction*.
    """

    def __init__(self, candidate: Candidate, settings: Settings, *, keep_arcs: bool = False) -> None:
        self.candidate, self.settings = candidate, settings
        self._fit_arc = partial(fit_arc, candidate.satellite, settings=settings, keep=keep_arcs)
        before, after = candidate.before, candidate.after
        self.forward = before is not None and (len(before) >= POINTS_NEEDED or after is None)
        arc, self.other_arc = (before, after) if self.forward else (after, before)
        assert arc is not None
        self.reference_arc = arc
        self.window: Window = candidate.first, candidate.last
        self.dynamics, self.prediction = self._fit_arc(arc, *candidate.span)
        self.kind = orbit_class(candidate.satellite, self.prediction.orbit.states(arc.times[:1])[0], settings)
        self.mean_motion = mean_motion(arc.positions)
        self.tracks: list[Track] = []
        self.clock_steps: tuple[float, ...] = ()  # where the search has found the clock's rate to step
        self._fit_settings = replace(settings.fit, dv_sigma_m_s=self.kind.dv_sigma_m_s)

    def with_residuals(self, tracks: Sequence[Track]) -> "EstimationProblem":
        """With the observations around the window, less the satellite clock's offset and drift."""
        candidate, observed = self.candidate, copy(self)
        span = candidate.surroundings(self.settings.search.range_span_s)
        near = [part for track in tracks if len(part := track.between(*span)) > 1]
        observed.tracks = without_clock_line(
            near, self.prediction.orbit, candidate.pattern, candidate.clock_rate
        )
        return observed

    @property
    def smallest_burn(self) -> float:
        """Below this a velocity change is put down to the models, m/s."""
        rough = any(arc.from_broadcast.all() for arc in (self.reference_arc, self.other_arc) if arc)
        return self.kind.smallest_broadcast_burn_m_s if rough else self.kind.smallest_burn_m_s

    @cached_property
    def other_prediction(self) -> Solution | None:
        """The other arc, fitted on its own and predicted back across the window."""
        if self.other_arc is None or len(self.other_arc) < POINTS_NEEDED:
            return None
        return self._fit_arc(self.other_arc, *self.window)[1]

    @cached_property
    def is_linear(self) -> bool:
        """Whether the prediction stays near enough to the other arc to search linearly about it."""
        assert self.other_arc is not None
        miss = norm(
            self.prediction.orbit.states(self.other_arc.times)[:, :3] - self.other_arc.positions
        ).max()
        return bool(miss <= self.settings.search.linear_miss_m)

    def products(self, burns: Sequence[Burn], *, with_other_arc: bool = True) -> list[Rows]:
        """The arcs' rows, without the positions that lie in the thrust or on the wrong side of it.

        A broadcast record goes on predicting the old orbit, and SP3 switches from one coasting arc to
        the next at a single epoch.
        """
        blocks, margins = [], [0.0 if b.shape else _THRUST_MARGIN * b.duration for b in burns]
        for arc in (self.reference_arc, self.other_arc if with_other_arc else None):
            if arc and burns:
                if arc is self.candidate.before:
                    valid = arc.times < min(
                        b.start - margin for b, margin in zip(burns, margins, strict=True)
                    )
                else:
                    valid = arc.times > max(b.end + margin for b, margin in zip(burns, margins, strict=True))
                arc = arc[valid] if valid.any() else arc
            blocks += product_rows(arc, self.kind, self.window) if arc else []
        return blocks

    def with_slack(self, burn: Burn) -> Burn:
        """Allowing, if no station watched it, for a thrust that was not steady.

        Steady thrust leaves the orbits either side ΔV n T² / 12 apart. Thrust that ramps, pulses or is
        fixed in space changes that by a good part, and a direction that wanders adds to it.
        """
        if burn.shape or any(tracked_through(track, burn.start, burn.end) for track in self.tracks):
            return replace(burn, slack_m=0.0)
        miss = norm(burn.dv[:2]) * self.mean_motion * burn.duration**2 / 12
        return replace(burn, slack_m=float(_SHAPE_SHARE * miss + _WANDER_RAD * burn.size * burn.duration))

    def ranges(
        self, near: Solution, burns: Sequence[Burn], span: Window, *, with_phase: bool = True
    ) -> RangeRows | None:
        """The observations' rows within a span."""
        tracks = [track.between(*span) for track in self.tracks]
        given = tracks, near.orbit, burns, self.candidate.pattern, self.settings
        return range_rows(*given, clock_steps=self.clock_steps, with_phase=with_phase)

    def linearised(self, near: Solution, blocks: Sequence[Rows]) -> System:
        """These rows about an earlier solution, with none rejected."""
        scales = np.array([near.scales.get(block.name, 1.0) for block in blocks])
        return System(
            near.orbit, near.parameters, near.burns, self.dynamics.sigmas, blocks, scales, self._fit_settings
        )

    def fit(
        self,
        near: Solution,
        blocks: Sequence[Rows],
        burns: Sequence[Burn],
        window: Window | None,
        iterations: int = 0,
    ) -> Solution:
        """The joint fit, starting from an earlier solution's parameters and from these burns."""
        settings = replace(self._fit_settings, iterations=iterations or self._fit_settings.iterations)
        burns = [self.with_slack(burn) for burn in burns]
        return joint_fit(self.dynamics, blocks, near.parameters, burns, window, settings)

    def relaxed(self, solution: Solution, window: Window) -> Solution:
        """Refitted with as much process noise as this satellite shows, as when it is outgassing.

        This comes last: while burns are being sought, more noise could swallow a small one.
        """
        for _ in range(3):
            system = solution.system
            if (strain := system.strain(solution.parameters, self.dynamics.stochastic)) < _STRAIN_IGNORED:
                break
            sigmas = system.sigmas.copy()
            sigmas[self.dynamics.stochastic] *= strain
            start = solution.parameters, solution.burns
            solution = joint_fit(self.dynamics, system.blocks, *start, window, self._fit_settings, sigmas)
        return solution
