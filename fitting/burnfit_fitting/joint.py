"""The joint fit: finite burns, pushed through the dynamics and fitted to all rows at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from burnfit_fitting.model import Burn, Dynamics, FitError, FitSettings, Orbit, Rows
from burnfit_fitting.system import System
from burnfit_fitting.timing import Window, refine


@dataclass(frozen=True)
class Solution:
    """A converged fit, or the last iterate."""

    parameters: np.ndarray
    burns: tuple[Burn, ...]
    orbit: Orbit
    system: System  # the last linearisation
    cost: float  # -2 log likelihood up to a constant; comparable between fits to the same rows
    converged: bool
    rescaled: dict[str, System] = field(default_factory=dict, repr=False)  # kept for `unedited`

    @property
    def scales(self) -> dict[str, float]:
        """By how much each block's residuals exceed its noise model."""
        return {
            rows.name: float(scale)
            for rows, scale in zip(self.system.blocks, self.system.scales, strict=True)
        }


def joint_fit(
    dynamics: Dynamics,
    blocks: Sequence[Rows],
    parameters: np.ndarray,
    burns: Sequence[Burn],
    window: Window | None,
    settings: FitSettings,
    sigmas: np.ndarray | None = None,
) -> Solution:
    """Linearise, fit, and repeat until the orbit stays put. Without a window the burns keep their timing.

    `sigmas` replace those of the dynamics.
    """
    sigmas = dynamics.sigmas if sigmas is None else sigmas
    probes = np.concatenate([np.quantile(block.times, np.linspace(0, 1, 12)) for block in blocks])
    scales = np.ones(len(blocks))
    orbit = dynamics.orbit(parameters, burns)
    for iteration in range(settings.iterations):
        system = System(orbit, parameters, burns, sigmas, blocks, scales, settings)
        # A starting value may be too far off to tell outliers by, and outliers may pull the first timing.
        if iteration == 0 and window:
            burns = refine(system, burns, window).burns
        system.reject_outliers(system.burn_freedom(system.solve(burns).burns))
        fit = (
            refine(system, burns, window, roughly_right=iteration > 0)
            if window and (iteration or system.rejected)
            else system.solve(burns)
        )
        burns, parameters = fit.burns, system.parameters(fit.burns)
        if any(burn.size > settings.largest_dv_m_s for burn in burns):
            raise FitError(f"it would take a burn of more than {settings.largest_dv_m_s:.0f} m/s")

        previous, orbit = orbit, dynamics.orbit(parameters, burns)
        moved = np.abs(orbit.states(probes) - previous.states(probes))[:, :3].max()
        parts = np.split(fit.residuals, system.edges[1:])[:-1]
        scales = np.maximum(1.0, system.scales * [np.sqrt(np.mean(part**2)) for part in parts])
        converged = moved < settings.converged_m and np.allclose(scales, system.scales, rtol=0.1)
        if converged and (iteration or not system.rejected):
            break
    cost = (
        fit.chi2
        + 2 * np.diff(system.edges) @ np.log(system.scales)
        + settings.outlier_sigmas**2 * len(system.rejected)
    )
    return Solution(parameters, tuple(burns), orbit, system, float(cost), bool(converged))


def unedited(solution: Solution, unscaled: Rows | None = None) -> System:
    """The solution's system with no row rejected: the first minutes of a further burn look like outliers.

    The block `unscaled` also loses its scale, which a wrong model will have raised.
    """
    last = solution.system
    scales = np.where([block is unscaled for block in last.blocks], 1.0, last.scales)
    if not last.rejected and unscaled is None:
        return last
    if unscaled is None or np.array_equal(scales, last.scales):
        return last.without_rejections()
    if unscaled.name not in solution.rescaled:
        start = solution.orbit, solution.parameters, solution.burns
        solution.rescaled[unscaled.name] = System(*start, last.sigmas, last.blocks, scales, last.settings)
    return solution.rescaled[unscaled.name].without_rejections()
