"""The joint fit linearised about one orbit, with everything but the burns eliminated."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from burnfit_fitting.model import Burn, FitError, FitSettings, Orbit, Rows

_STEP_S = 0.25
_SLACK_ALONG_DV = 0.2


@dataclass(frozen=True)
class LinearFit:
    """The best ΔV for burns of fixed timing."""

    burns: tuple[Burn, ...]
    residuals: np.ndarray  # whitened; the rows, then the priors

    @property
    def chi2(self) -> float:
        return float(self.residuals @ self.residuals)


def orthonormal(columns: np.ndarray) -> np.ndarray:
    """A basis for whitened columns, without those that the data do not see."""
    scaled = columns / (np.linalg.norm(columns, axis=0) + 1e-3)
    return linalg.orth(scaled, rcond=1e-10) if columns.shape[1] else columns


def least_squares_with_prior(
    columns: np.ndarray, observed: np.ndarray, sigmas: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values, covariance and residuals, of which the last are the priors'. For a few columns."""
    normal = columns.T @ columns + np.diag(sigmas**-2.0)
    covariance = np.linalg.inv(normal)
    values = covariance @ (observed @ columns)
    # The normal equations square the condition; one more step on the residuals wins the digits back.
    values += covariance @ ((observed - columns @ values) @ columns - values / sigmas**2)
    return values, covariance, np.concatenate([observed - columns @ values, values / sigmas])


class System:
    """Whitened rows and priors, projected off the orbit's parameters and off rejected rows.

    After that projection a trial burn costs three columns, however many parameters there are.
    """

    def __init__(
        self,
        orbit: Orbit,
        parameters: np.ndarray,
        burns: Sequence[Burn],
        sigmas: np.ndarray,
        blocks: Sequence[Rows],
        scales: np.ndarray,
        settings: FitSettings,
    ) -> None:
        self.orbit, self.blocks, self.scales, self.settings, self.sigmas = (
            orbit,
            blocks,
            scales,
            settings,
            sigmas,
        )
        self._times, self._time_index = np.unique(
            np.concatenate([b.times for b in blocks]), return_inverse=True
        )
        self._raw_edges = np.cumsum([len(block.times) for block in blocks])[:-1]
        self.edges = np.cumsum([0] + [len(block.whitener) for block in blocks])
        self.rejected: list[int] = []
        self.scans: dict[tuple[object, ...], list[LinearFit]] = {}  # the search asks the same question twice
        self._shaped: dict[object, np.ndarray] = {}  # the partials of burns with many stretches

        residuals, directions = map(
            np.concatenate, zip(*(block.observe(orbit) for block in blocks), strict=True)
        )
        if not np.isfinite(residuals).all():
            raise FitError("the trial orbit is not finite")
        design = np.einsum("ni,nip->np", directions, orbit.partials(self._times)[self._time_index])
        self._response = design[:, :6]
        # The observations as they would be with all parameters zero and no burn.
        raw = (
            residuals + design @ parameters + sum((self._raw_columns(burn) @ burn.dv for burn in burns), 0.0)
        )
        design = np.hstack([design * sigmas, *(self._slack_columns(burn) for burn in burns if burn.slack_m)])
        self._priors = design.shape[1]
        self._observed = self._whitened(raw[:, None])
        self._design = self._whitened(design)
        self._design[self.edges[-1] :] = np.eye(self._priors)
        self._basis, self._triangle = linalg.qr(self._design, mode="economic", check_finite=False)
        self._excluded = np.zeros((len(self._design), 0))
        self.observed = self.projected(self._observed)[:, 0]

    def columns(self, burns: Sequence[Burn]) -> np.ndarray:
        """The projected partials for each burn's ΔV, (rows, 3 a burn)."""
        return self.projected(
            np.vstack([np.zeros((0, len(self._design))), *map(self._burn_partials, burns)]).T
        )

    def _duration_columns(self, burns: Sequence[Burn]) -> np.ndarray:
        """The projected partials for each burn's duration, (rows, 1 a burn)."""
        columns = np.zeros((len(burns), len(self._design)))
        for index, burn in enumerate(burns):
            first, times = self._times_around(burn, _STEP_S)
            columns[index] = self._responding(first, self._timing_effect(burn, times, "duration"))
        return self.projected(columns.T)

    def columns_with_epoch(self, burns: Sequence[Burn]) -> np.ndarray:
        """The projected partials for each burn's ΔV and epoch, (rows, 4 a burn)."""
        columns = [np.zeros((0, len(self._design)))]
        for burn in burns:
            first, times = self._times_around(burn, _STEP_S)
            effects = np.dstack([self._effect(burn, times), self._timing_effect(burn, times, "epoch")])
            columns.append(self._responding(first, effects))
        return self.projected(np.vstack(columns).T)

    def without_rejections(self) -> "System":
        """A copy with every row back in."""
        other = copy(self)
        other.__dict__["_step_responses"] = self._step_responses
        other.rejected, other.scans, other._excluded = [], {}, self._excluded[:, :0]
        other.observed = other.projected(self._observed)[:, 0]
        return other

    def solve(self, burns: Sequence[Burn], columns: np.ndarray | None = None) -> LinearFit:
        """The linear part of the fit, solved directly. The caller may have the burns' `columns` already."""
        values, _, residuals = self.regress(self.columns(burns) if columns is None else columns)
        return LinearFit(
            tuple(replace(b, dv=dv) for b, dv in zip(burns, values.reshape(-1, 3), strict=True)), residuals
        )

    def regress(
        self, columns: np.ndarray, sigmas: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values, covariance and residuals for projected columns with loose priors (on ΔV by default)."""
        count = columns.shape[1]
        if not count:
            return np.zeros(0), np.zeros((0, 0)), self.observed
        prior = np.full(count, self.settings.dv_sigma_m_s) if sigmas is None else sigmas
        return least_squares_with_prior(columns, self.observed, prior)

    def parameters(self, burns: Sequence[Burn]) -> np.ndarray:
        """The orbit's parameters that go with these burns."""
        left = self._observed - sum(((b.dv @ self._burn_partials(b))[:, None] for b in burns), 0.0)
        if self.rejected:
            outliers = self._unit_errors(self.rejected)
            sizes = np.linalg.lstsq(self._excluded.T @ outliers, self._excluded.T @ left, rcond=None)[0]
            left = left - outliers @ sizes
        values = linalg.solve_triangular(self._triangle, self._basis.T @ left[:, 0])
        return self.sigmas * values[: len(self.sigmas)]

    def strain(self, parameters: np.ndarray, group: np.ndarray) -> float:
        """How many times larger than their priors allow a group of parameters came out (Helmert's
        estimate)."""
        resolved = 1 - np.sum(np.linalg.inv(self._triangle)[group] ** 2, axis=1)
        # Two more degrees of freedom, drawn from the prior itself, steady a group that the data barely see.
        return float(np.sqrt((np.sum((parameters / self.sigmas)[group] ** 2) + 2) / (resolved.sum() + 2)))

    def position_covariance(self, burns: Sequence[Burn], times: np.ndarray) -> np.ndarray:
        """The formal covariance of the position at each time, (n, 3, 3), with the burns' timing fixed."""
        partials = self.orbit.partials(times)
        effects = [partials[:, :, :6] @ self._effect(burn, times) for burn in burns]
        thrusts = [self._burn_partials(burn).T for burn in burns]
        design = np.hstack([self._unit_errors(self.rejected), self._design, *thrusts])
        triangle = np.linalg.qr(design).R[len(self.rejected) :, len(self.rejected) :]
        slack = np.zeros((len(times), 3, self._priors - len(self.sigmas)))
        root = np.concatenate([partials * self.sigmas, slack, *effects], axis=2) @ np.linalg.pinv(
            triangle, rcond=1e-14
        )
        return root @ root.transpose(0, 2, 1)

    def rejected_in(self, rows: Rows) -> list[int]:
        """The rejected rows of one block, counted from its first."""
        index = next(index for index, block in enumerate(self.blocks) if block is rows)
        begin, end = self.edges[index : index + 2]
        return [row - begin for row in self.rejected if begin <= row < end]

    def burn_freedom(self, burns: Sequence[Burn]) -> np.ndarray:
        """The projected partials for all that these burns have: ΔV, epoch and duration."""
        steady = [burn for burn in burns if burn.shape is None]
        return np.hstack([self.columns_with_epoch(burns), self._duration_columns(steady)])

    def nuisance_columns(self, rows: Rows, raw: np.ndarray) -> np.ndarray:
        """The projected form of partials that belong to one block's raw rows."""
        parts = [
            raw if block is rows else np.zeros((len(block.times), raw.shape[1])) for block in self.blocks
        ]
        return self.projected(self._whitened(np.vstack(parts)))

    def reject_outliers(self, free: np.ndarray) -> None:
        """Baarda's data snooping: free the worst row, update the others' statistics, and repeat.

        The test allows for the `free` columns, and for the rows' correlations, so a slip stands out from
        clock noise that is larger.
        """
        free = orthonormal(free)
        residuals = self.observed - free @ (free.T @ self.observed)
        power = np.concatenate([np.einsum("ij,ij->j", b.whitener, b.whitener) for b in self.blocks])
        power /= np.repeat(self.scales, np.diff(self.edges)) ** 2
        variance = power - np.sum(self._onto_rows(np.hstack([self._basis, free])) ** 2, axis=1)
        signal = self._onto_rows(residuals[:, None])[:, 0]
        allowance = (self.settings.outlier_share * np.diff(self.edges)).astype(int)
        block_of = np.repeat(np.arange(len(self.blocks)), np.diff(self.edges))
        while True:
            testable = (variance > 1e-4 * power) & (allowance[block_of] > 0)
            scores = np.where(testable, np.abs(signal) / np.sqrt(np.abs(variance) + 1e-300), 0)
            noise = np.array(
                [max(1.0, 1.48 * np.median(part)) for part in np.split(scores, self.edges[1:-1])]
            )
            worst = int(np.argmax(scores / noise[block_of]))
            if scores[worst] < self.settings.outlier_sigmas * noise[block_of[worst]]:
                break
            self.rejected.append(worst)
            allowance[block_of[worst]] -= 1
            error = self.projected(self._unit_errors([worst]))
            error -= free @ (free.T @ error)
            free = np.hstack([free, error / np.linalg.norm(error)])
            overlap = self._onto_rows(free[:, -1:])[:, 0]
            signal -= overlap * (free[:, -1] @ self.observed)
            variance -= overlap**2
        self.scans.clear()
        self._excluded = np.linalg.qr(self.projected(self._unit_errors(self.rejected)))[0]
        self.observed = self.projected(self._observed)[:, 0]

    @cached_property
    def _step_responses(self) -> np.ndarray:
        """The whitened rows' response to a change of the epoch state from each time on, (time, 6, row)."""
        table = np.zeros((len(self._times), 6, len(self._design)))
        indices, responses = (
            np.split(values, self._raw_edges) for values in (self._time_index, self._response)
        )
        for number, (block, index, response) in enumerate(zip(self.blocks, indices, responses, strict=True)):
            own, order = slice(*self.edges[number : number + 2]), np.argsort(index, kind="stable")
            partials, (times, firsts) = (
                response[order].T / self.scales[number],
                np.unique(index[order], return_index=True),
            )
            for time, first, last in zip(
                times.tolist(), firsts.tolist(), [*firsts[1:].tolist(), None], strict=True
            ):
                table[time, :, own] = partials[:, first:last] @ block.influence[order[first:last]]
        for time in range(len(table) - 2, -1, -1):
            table[time] += table[time + 1]
        return table

    def _burn_partials(self, burn: Burn) -> np.ndarray:
        """Whitened, (3, row). A burn changes the epoch state only while it lasts, so few steps make it up."""
        key = (burn.epoch, burn.shape.offsets.tobytes(), burn.shape.shares.tobytes()) if burn.shape else None
        if key in self._shaped:
            return self._shaped[key]
        first, times = self._times_around(burn, 0.0)
        partials = self._responding(first, self._effect(burn, times))
        if key:
            self._shaped[key] = partials
        return partials

    def _times_around(self, burn: Burn, margin_s: float) -> tuple[int, np.ndarray]:
        """The rows' times within a burn and one either side; and the place of the first."""
        first = max(int(self._times.searchsorted(burn.start - margin_s, "right")) - 1, 0)
        return first, self._times[first : self._times.searchsorted(burn.end + margin_s) + 1]

    def _responding(self, first: int, effects: np.ndarray) -> np.ndarray:
        """Whitened, (column, row), for changes of the epoch state that are constant outside some times."""
        steps, table = (effects[1:] - effects[:-1]).reshape(-1, effects.shape[2]), self._step_responses
        within = steps.T @ table[first + 1 : first + len(effects)].reshape(-1, table.shape[2])
        return within + effects[0].T @ table[0] if effects[0].any() else within

    def _timing_effect(self, burn: Burn, times: np.ndarray, name: str) -> np.ndarray:
        more, less = (replace(burn, **{name: getattr(burn, name) + step}) for step in (_STEP_S, -_STEP_S))
        return (self._effect(more, times) - self._effect(less, times)) @ burn.dv[:, None] / (2 * _STEP_S)

    def _raw_columns(self, burn: Burn) -> np.ndarray:
        return (self._response[:, None, :] @ self._effect(burn, self._times)[self._time_index])[:, 0]

    def _effect(self, burn: Burn, times: np.ndarray) -> np.ndarray:
        if burn.shape is None:
            return self.orbit.burn_effect(times, burn.start, burn.end)
        parts = zip(burn.epoch + burn.shape.offsets, burn.shape.shares, strict=True)
        return np.sum([self.orbit.burn_effect(times, *edges) @ share for edges, share in parts], axis=0)

    def _slack_columns(self, burn: Burn) -> np.ndarray:
        """The first moments of the thrust. That along ΔV is nearly nil, since the epoch is its centre."""
        early, late = (replace(burn, epoch=burn.epoch + step) for step in (-0.5, 0.5))
        direction = burn.dv / (burn.size + 1e-12)
        across = np.eye(3) - (1 - _SLACK_ALONG_DV) * np.outer(direction, direction)
        return (self._raw_columns(early) - self._raw_columns(late)) @ across * burn.slack_m

    def _whitened(self, raw: np.ndarray) -> np.ndarray:
        parts = zip(self.blocks, np.split(raw, self._raw_edges), self.scales, strict=True)
        rows = [block.whitened(part) / scale for block, part, scale in parts]
        return np.vstack([*rows, np.zeros((self._priors, raw.shape[1]))])

    def projected(self, columns: np.ndarray) -> np.ndarray:
        """Whitened columns, less what the orbit's parameters and the rejected rows can absorb."""
        for basis in (self._basis, self._excluded):
            if basis.size and columns.size:
                columns = columns - basis @ (basis.T @ columns)
        return columns

    def _unit_errors(self, rows: Sequence[int]) -> np.ndarray:
        """What an error of one metre in each of these fitted rows looks like after whitening."""
        errors = np.zeros((len(self._design), len(rows)))
        for column, row in enumerate(rows):
            index = int(np.searchsorted(self.edges, row, "right")) - 1
            begin, end = self.edges[index : index + 2]
            errors[begin:end, column] = self.blocks[index].whitener[:, row - begin] / self.scales[index]
        return errors

    def _onto_rows(self, columns: np.ndarray) -> np.ndarray:
        """The products of whitened columns with every row's unit error."""
        parts = zip(self.blocks, np.split(columns, self.edges[1:]), self.scales, strict=False)
        return np.vstack([block.against_rows(part) / scale for block, part, scale in parts])
