"""What a misfit comes from: the shape of a burn's thrust, the satellite's clock, or another burn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from burnfit.basics.constants import SAMPLING_S
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.range_rows import RANGES
from burnfit.estimation.settling import Found, further_burn, in_order, settled
from burnfit_fitting.joint import unedited
from burnfit_fitting.model import Burn
from burnfit_fitting.shapes import Shapes, compare_shapes
from burnfit_fitting.system import System, orthonormal
from burnfit_fitting.thrust_grid import ThrustGrid
from burnfit_fitting.timing import scan

_ROUNDS = 6
_WORTH_A_REFIT = 6.0  # in χ²
_NOISY_SCALE = 1.3
_MOST_CLOCK_STEPS = 3
_CLOCK_SHARE = 0.9  # of the best other gain, that a clock step must reach: it has fewer numbers
_MOST_NODES = 360


def mended(problem: EstimationProblem, found: Found) -> Found:
    """With better shapes or a clock step for as long as the fit shows that it needs them."""
    for _ in range(_ROUNDS):
        better = _improved(problem, found)[0] if _is_strained(problem, found) else None
        if better is None:
            break
        found = better
    return found


def finished(problem: EstimationProblem, found: Found) -> Found:
    """The solution to report: with the satellite's own process noise, and with every shape tested."""
    for remaining in reversed(range(3)):
        found = replace(found, solution=problem.relaxed(found.solution, found.scope.window))
        better, shapes = _improved(problem, found, refit=bool(remaining))
        if better is None:
            break
        found = better
    return replace(found, shapes=shapes)


def clock_step(problem: EstimationProblem, found: Found, system: System) -> tuple[float, float]:
    """The best time for a step in the clock's rate, and its gain in χ²."""
    if found.ranges is None or len(problem.clock_steps) >= _MOST_CLOCK_STEPS:
        return 0.0, 0.0
    rows = found.ranges.rows
    times = np.unique(rows.times)[:-1]
    columns = system.nuisance_columns(rows, np.maximum(rows.times[:, None] - times, 0))
    basis = orthonormal(system.burn_freedom(found.solution.burns))
    columns -= basis @ (basis.T @ columns)
    gains = (columns.T @ system.observed) ** 2 / (np.sum(columns**2, axis=0) + 1)
    return (float(times[np.argmax(gains)]), float(gains.max())) if len(times) else (0.0, 0.0)


def _is_strained(problem: EstimationProblem, found: Found) -> bool:
    solution = found.solution
    if found.ranges is None or not solution.burns:
        return False
    if solution.scales[RANGES] > _NOISY_SCALE or not solution.converged:
        return True
    system = unedited(solution)
    gain = system.solve(solution.burns).chi2 - scan(system, solution.burns, found.scope.window)[0].chi2
    return gain > problem.settings.search.confirm_chi2


def _improved(
    problem: EstimationProblem, found: Found, *, refit: bool = True
) -> tuple[Found | None, tuple[Shapes | None, ...]]:
    """The fit with the one change that helps most, if any does; and each burn's shapes as they were."""
    burns = found.solution.burns
    if found.ranges is None:
        return None, (None,) * len(burns)
    shapes = tuple(_shapes(problem, found, index) for index in range(len(burns)))
    gains = [
        own.gain if own and (own.best.burn.shape or burn.shape) else 0.0
        for own, burn in zip(shapes, burns, strict=True)
    ]
    if not (refit and burns):
        return None, shapes

    index, system = int(np.argmax(gains)), unedited(found.solution, found.ranges.rows)
    own = shapes[index]
    shape_gain = own.drop if own and gains[index] > _WORTH_A_REFIT else 0.0
    time, clock_gain = clock_step(problem, found, system)
    confirm = problem.settings.search.confirm_chi2
    burn_gain = further_burn(problem, found, system)[1] if max(shape_gain, clock_gain) > confirm else 0.0
    if clock_gain > max(confirm, _CLOCK_SHARE * max(shape_gain, burn_gain)):
        problem.clock_steps += (time,)
    elif own and gains[index] > _WORTH_A_REFIT and shape_gain >= burn_gain:
        burns = in_order([*burns[:index], *_split(problem, own.best.burn), *burns[index + 1 :]])
    else:
        return None, shapes
    return settled(problem, found.solution, burns, found.scope), shapes


def _shapes(problem: EstimationProblem, found: Found, index: int) -> Shapes | None:
    """None if no station's phase comes near the burn."""
    assert found.ranges is not None
    burns, spans = found.solution.burns, found.ranges.step_spans
    burn, pause = burns[index], problem.settings.fit.longest_pause_s
    if not (
        burn.shape or ((spans[:, 0] < burn.end + pause / 3) & (spans[:, 1] > burn.start - pause / 3)).any()
    ):
        return None
    nodes = _nodes(burns, index, pause, found.ranges.rows.times)
    grid = ThrustGrid(unedited(found.solution, found.ranges.rows), burns, index, nodes)
    return compare_shapes(grid, problem.settings.fit)


def _nodes(burns: Sequence[Burn], index: int, pause: float, observed: np.ndarray) -> np.ndarray:
    """The epochs from a pause before the burn to one after it, and up to half-way to its neighbours."""
    burn = burns[index]
    first = max([burn.start - pause, *((other.end + burn.start) / 2 for other in burns[:index])])
    last = min([burn.end + pause, *((other.start + burn.end) / 2 for other in burns[index + 1 :])])
    first, last = min(first, burn.start) - SAMPLING_S, max(last, burn.end) + SAMPLING_S
    step = SAMPLING_S * np.ceil((last - first) / SAMPLING_S / _MOST_NODES)
    nodes = np.arange(first // step * step, last + step, step)
    own = np.round(observed[(observed > first) & (observed < last)])
    return np.union1d(nodes, own) if step == SAMPLING_S else nodes


def _split(problem: EstimationProblem, burn: Burn) -> list[Burn]:
    """At each long pause, into steady burns that get their own shapes in the next round."""
    parts = burn.stretches
    pauses = np.array([late.start - early.end for early, late in zip(parts, parts[1:], strict=False)])
    groups = np.split(
        np.arange(len(parts)), np.flatnonzero(pauses >= problem.settings.fit.longest_pause_s) + 1
    )
    if len(groups) == 1:
        return [burn]
    split = []
    for group in groups:
        start, end = parts[group[0]].start, parts[group[-1]].end
        split.append(Burn((start + end) / 2, end - start, np.sum([parts[i].dv for i in group], axis=0)))
    return [part for part in split if part.size > problem.smallest_burn] or [burn]
