"""What a detector sees: one epoch's residuals at all stations, and the memory it keeps beside them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from burnfit.basics.gpstime import stamp
from burnfit.gnss.calibration import low_elevation
from burnfit.results.types import Detection

CODE, STEP, SINE, SIGMA, FORWARD, BACKWARD = range(6)
SIGHT = slice(6, 9)
ALLOWANCE = 9
QUANTITIES = 10
FORGET_S = 600.0  # a satellite unseen for longer has set
_FEWEST_EPOCHS = 20


@dataclass(frozen=True)
class Block:
    """One station's residuals over some epochs: a column for each observation, in time order.

    The rows are: code, with the receiver clock in it; the phase's change in 30 s, without it; the sine of
    the elevation; the prediction's sigma; code against the forward and the backward arc; the line of sight;
    and how far a turn in yaw, or a new position for the station, could change the range in 30 s.
    """

    station: str
    satellites: tuple[str, ...]
    times: np.ndarray
    column: np.ndarray
    values: np.ndarray

    def last_seen(self) -> dict[str, float]:
        """Each satellite's last epoch with phase; minus infinity if it has too few for an alarm."""
        found = {}
        for column in np.unique(self.column).tolist():
            times = self.times[(self.column == column) & np.isfinite(self.values[STEP])]
            found[self.satellites[column]] = float(times[-1]) if len(times) >= _FEWEST_EPOCHS else -np.inf
        return found

    def between(self, first: float, last: float) -> "Block":
        """The epochs from one time up to another."""
        own = (self.times >= first) & (self.times < last)
        return Block(self.station, self.satellites, self.times[own], self.column[own], self.values[:, own])


@dataclass(frozen=True)
class Frame:
    """One epoch as (quantity, station, satellite). Later frames may have more stations and satellites."""

    time: float
    stations: tuple[str, ...]
    satellites: tuple[str, ...]
    values: np.ndarray

    @cached_property
    def noisiness(self) -> np.ndarray:
        """Each observation's, against one near the zenith."""
        return low_elevation(self.values[SINE])

    def alarm(
        self, method: str, kind: str, station: int | None, satellite: int | None, start: float, **more: object
    ) -> Detection:
        """A detection raised at this epoch."""
        names = (
            None if satellite is None else self.satellites[satellite],
            None if station is None else self.stations[station],
        )
        return Detection(method, kind, *names, stamp(start), raised=stamp(self.time), **more)  # type: ignore[arg-type]


class Detector(Protocol):
    """A causal state machine. An alarm is returned when it is raised, and again when its end is known."""

    def step(self, frame: Frame) -> list[Detection]: ...


class Memory:
    """A detector's arrays, each (..., station, satellite), which grow with the frames."""

    def __init__(self, **initial: float | np.ndarray) -> None:
        self._initial = {name: np.asarray(value, float)[..., None, None] for name, value in initial.items()}
        self._shape: tuple[int, ...] = (0, 0)
        vars(self).update({name: value[..., :0, :0] for name, value in self._initial.items()})

    def __getattr__(self, name: str) -> np.ndarray:
        raise AttributeError(name)  # the arrays are plain attributes; this tells their type

    def cover(self, frame: Frame) -> None:
        """Make room for this frame's stations and satellites."""
        if self._shape != frame.values.shape[1:]:
            (stations, satellites), self._shape = self._shape, frame.values.shape[1:]
            for name, initial in self._initial.items():
                grown = np.tile(initial, self._shape)
                grown[..., :stations, :satellites] = getattr(self, name)
                setattr(self, name, grown)

    def reset(self, where: np.ndarray, *names: str) -> None:
        """Put the named arrays back to their initial values."""
        for name in names:
            np.copyto(getattr(self, name), self._initial[name], where=where)


class Assembler:
    """Turns stations' blocks into frames, and gives each station and satellite a lasting place."""

    def __init__(self) -> None:
        self._stations: dict[str, int] = {}
        self._satellites: dict[str, int] = {}

    def frames(self, blocks: Sequence[Block]) -> Iterator[Frame]:
        """A frame for each epoch of the blocks."""
        blocks = sorted((block for block in blocks if len(block.times)), key=lambda block: block.station)
        if not blocks:
            return
        stations, columns = [], []
        for block in blocks:
            place = self._stations.setdefault(block.station, len(self._stations))
            places = np.zeros(len(block.satellites), int)
            for used in np.unique(block.column):
                places[used] = self._satellites.setdefault(block.satellites[used], len(self._satellites))
            stations.append(np.full(len(block.times), place))
            columns.append(places[block.column])
        times, station, column = map(np.concatenate, ([block.times for block in blocks], stations, columns))
        values = np.hstack([block.values for block in blocks])
        order = np.argsort(times, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(times[order])) + 1):
            frame = np.full((QUANTITIES, len(self._stations), len(self._satellites)), np.nan)
            frame[:, station[rows], column[rows]] = values[:, rows]
            yield Frame(float(times[rows[0]]), tuple(self._stations), tuple(self._satellites), frame)
