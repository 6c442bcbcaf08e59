"""Where every satellite is and what its clock reads: from SP3, else broadcast, else a fallback."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from burnfit.gnss import broadcast
from burnfit.gnss.antennas import Pattern, satellite_pattern
from burnfit.gnss.constants import EARTH_SPIN, SAMPLING_S
from burnfit.gnss.products import Products
from burnfit.gnss.ranging import Transmitters, transmitters
from burnfit.gnss.statistics import runs
from burnfit.gpstime import HOUR

_SPLINE_DEGREE = 9
_LONGEST_CLOCK_GAP_S = 1900.0
_ON_GRID_S = 0.1
# The error of a range computed from each source, m.
PRECISE_SIGMA_M, _PREDICTED_SIGMA_M, _BROADCAST_SIGMA_M = 0.05, 0.5, 1.0


@dataclass(frozen=True)
class Course:
    """One satellite at some times. It is filled in source by source; NaN marks what none has."""

    states: np.ndarray  # position and inertial velocity along the Earth-fixed axes
    clock: np.ndarray  # s
    sigma: np.ndarray  # m
    issue: np.ndarray  # changes wherever the source does; negative for broadcast records

    def fill(self, rows: np.ndarray, states: np.ndarray, clock: np.ndarray, sigma: object, issue: object) -> None:
        """Set the given rows."""
        self.states[rows], self.clock[rows], self.sigma[rows], self.issue[rows] = states, clock, sigma, issue


Fallback = Callable[[str, np.ndarray, Course], None]
"""Fills in what the products leave open."""


@dataclass(frozen=True)
class Table:
    """All satellites at some times, as (time, satellite) arrays."""

    times: np.ndarray
    vectors: np.ndarray  # position, velocity, x axis and clock, as in `Transmitters`
    variations: np.ndarray
    sigma: np.ndarray
    issue: np.ndarray

    def transmitters(self, row: np.ndarray, column: np.ndarray, times: np.ndarray) -> Transmitters:
        """The chosen entries, moved to `times`, which may lie a fraction of a second off their rows."""
        vectors = self.vectors[row, column]
        position, velocity, x_axis = (np.ascontiguousarray(vectors[:, at : at + 3]) for at in (0, 3, 6))
        if (offset := times - self.times[row]).any():
            position += (velocity - np.cross(EARTH_SPIN, position)) * offset[:, None]
        return Transmitters(position, velocity, x_axis, vectors[:, 9], column, self.variations)


class Ephemeris:
    """The products as functions of time."""

    def __init__(self, products: Products, fallback: Fallback | None = None) -> None:
        self.products, self._fallback = products, fallback
        self.satellites = products.satellites
        self._splines: dict[tuple[str, int], BSpline] = {}
        self._on_grid = lru_cache(maxsize=3)(self._hours)
        self._building = threading.Lock()

    def table(self, times: np.ndarray) -> tuple[Table, np.ndarray]:
        """A table that serves these times, and the row for each. Stations on the usual grid share one."""
        slots = np.round(times / SAMPLING_S) * SAMPLING_S
        with self._building:
            if np.abs(times - slots).max() > _ON_GRID_S:
                return self._table(times), np.arange(len(times))
            table = self._on_grid(slots[0] // HOUR, slots[-1] // HOUR)
        return table, np.searchsorted(table.times, slots)

    def course(self, satellite: str, times: np.ndarray) -> Course:
        """One satellite from the best source at each time."""
        count = len(times)
        course = Course(np.full((count, 6), np.nan), *np.full((2, count), np.nan), np.zeros(count))
        self._from_precise(satellite, times, course)
        self._from_broadcast(satellite, times, course)
        if self._fallback and np.isnan(course.clock).any():
            self._fallback(satellite, times, course)
        return course

    def _hours(self, first: float, last: float) -> Table:
        return self._table(np.arange(first * HOUR, (last + 1) * HOUR, SAMPLING_S))

    def _table(self, times: np.ndarray) -> Table:
        vectors = np.full((len(times), len(self.satellites), 10), np.nan)
        sigma, issue = np.zeros((2, *vectors.shape[:2]))
        variations = []
        for column, satellite in enumerate(self.satellites):
            course = self.course(satellite, times)
            pattern = satellite_pattern(self.products.antennas, satellite, times[0])
            # Broadcast orbits already refer to the antenna.
            for rows, antenna in ((course.issue > 0, pattern), (course.issue < 0, Pattern())):
                if rows.any():
                    sent = transmitters(times[rows], course.states[rows], course.clock[rows], antenna)
                    vectors[rows, column] = np.column_stack([sent.position, sent.velocity, sent.x_axis, sent.clock])
            sigma[:, column], issue[:, column] = course.sigma, course.issue
            variations.append(pattern.variation)
        return Table(times, vectors, np.array(variations), sigma, issue)

    def _from_precise(self, satellite: str, times: np.ndarray, course: Course) -> None:
        series = self.products.precise.get(satellite)
        if series is None:
            return
        for run in runs(series.interruptions()):
            piece = series[run]
            rows = np.flatnonzero((times >= piece.times[0]) & (times <= piece.times[-1]))
            if len(piece) <= _SPLINE_DEGREE or not len(rows):
                continue
            key, elapsed = (satellite, run.start), times[rows] - piece.times[0]
            if key not in self._splines:
                self._splines[key] = make_interp_spline(piece.times - piece.times[0], piece.positions, _SPLINE_DEGREE)
            position, velocity = self._splines[key](elapsed), self._splines[key](elapsed, 1)
            record = np.searchsorted(piece.times, times[rows])
            course.fill(
                rows,
                np.hstack([position, velocity + np.cross(EARTH_SPIN, position)]),
                self._precise_clock(satellite, times[rows]),
                np.where(piece.predicted[record], _PREDICTED_SIGMA_M, PRECISE_SIGMA_M),
                piece.origin[record],
            )

    def _precise_clock(self, satellite: str, times: np.ndarray) -> np.ndarray:
        if satellite not in self.products.clocks:
            return np.full(len(times), np.nan)
        known, offsets = self.products.clocks[satellite].T
        before = (np.searchsorted(known, times, "right") - 1).clip(min=0)
        after = np.searchsorted(known, times).clip(max=len(known) - 1)
        clock = np.interp(times, known, offsets, left=np.nan, right=np.nan)
        return np.where(known[after] - known[before] < _LONGEST_CLOCK_GAP_S, clock, np.nan)

    def _from_broadcast(self, satellite: str, times: np.ndarray, course: Course) -> None:
        records = self.products.broadcast.get(satellite)
        if records is None or not len(records := records[broadcast.is_healthy(records)]):
            return
        index, valid = broadcast.nearest(satellite, records, times)
        rows = np.flatnonzero(valid & np.isnan(course.clock))
        if len(rows):
            chosen = records[index[rows]]
            states = broadcast.states(satellite, chosen, times[rows])
            clock = broadcast.clocks(satellite, chosen, times[rows], states)
            course.fill(rows, states, clock, _BROADCAST_SIGMA_M, -chosen["toe"])
