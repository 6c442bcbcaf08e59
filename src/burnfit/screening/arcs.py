"""Stretches of one satellite's orbit that hold no burn, from SP3 or from broadcast records."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from burnfit.gnss import broadcast
from burnfit.gnss.products import Series
from burnfit.gpstime import DAY, HOUR

_RECORD_SPACING_S = 0.8 * HOUR  # Galileo's ten-minute records repeat one another


@dataclass(frozen=True)
class Arc:
    """Earth-fixed positions in time order."""

    times: np.ndarray
    positions: np.ndarray
    group: np.ndarray  # positions of one group share their errors
    from_broadcast: np.ndarray
    healthy: np.ndarray

    def __getitem__(self, chosen: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, part.name)[chosen] for part in fields(self)))

    def __len__(self) -> int:
        return len(self.times)

    def __add__(self, other: Self) -> Self:
        joined = type(self)(
            *(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self))
        )
        return joined[np.unique(joined.times, return_index=True)[1]]

    @property
    def first(self) -> float:
        return float(self.times[0])

    @property
    def last(self) -> float:
        return float(self.times[-1])

    def between(self, first: float, last: float) -> Self:
        """The part within a span."""
        return self[(self.times >= first) & (self.times <= last)]

    def trusted(self) -> Self:
        """Without the positions from unhealthy records, if that leaves enough for an orbit."""
        return self[self.healthy] if self.healthy.sum() >= 6 else self


def precise_arc(series: Series) -> Arc:
    """From SP3 records."""
    return Arc(
        series.times, series.positions, series.origin, np.zeros(len(series), bool), np.ones(len(series), bool)
    )


def broadcast_arc(satellite: str, records: np.ndarray) -> Arc:
    """Five positions from the middle of each record's validity."""
    healthy, toe = broadcast.is_healthy(records), records["toe"]
    kept: list[int] = []
    for index in np.lexsort([toe, ~healthy]):
        if not kept or np.abs(toe[kept] - toe[index]).min() >= _RECORD_SPACING_S:
            kept.append(index)
    chosen = np.repeat(sorted(kept), 5)
    times = toe[chosen] + np.tile(np.linspace(-0.4, 0.4, 5), len(kept)) * min(
        broadcast.VALID_S[satellite[0]], 1.5 * HOUR
    )
    positions = broadcast.states(satellite, records[chosen], times)[:, :3]
    # Uploads cannot be told apart; half a day stands for one.
    arc = Arc(times, positions, -(toe[chosen] // (DAY / 2)), np.ones(len(times), bool), healthy[chosen])
    return arc[np.unique(times, return_index=True)[1]]
