"""A run cut into periods of ten days, so that memory does not grow with the span."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from burnfit.basics.gpstime import DAY, HOUR
from burnfit.catalogue.ledger import digest
from burnfit.inputs.index import ORBITS, Entry, StationDays, station_days
from burnfit.inputs.loading import product_entries
from burnfit.screening.candidates import Candidate
from burnfit.screening.cleared import Interval
from burnfit.settings import Settings
from burnfit.version import __version__
from burnfit_orbit.dynamics import earth_orientation_status

PERIOD_S = 10 * DAY
LOOK_BACK_S = 3 * DAY  # of orbit files before a period or a day
_LONGEST_FILE_S = 1e7


@dataclass(frozen=True)
class Request:
    """What a run was asked for."""

    satellites: tuple[str, ...]  # all, if empty
    first: float
    last: float
    settings: Settings

    def wants(self, candidate: Candidate) -> bool:
        """Whether a candidate could hold a burn that was asked for."""
        named = not self.satellites or candidate.satellite in self.satellites
        return named and candidate.first <= self.last and self.first <= candidate.last


@dataclass(frozen=True)
class PeriodFiles:
    """One period, and all the files that can bear on it."""

    number: int
    key: str
    entries: list[Entry]

    @property
    def span(self) -> Interval:
        return self.number * PERIOD_S, (self.number + 1) * PERIOD_S

    @cached_property
    def stations(self) -> StationDays:
        return station_days(self.entries)


def plan(entries: Sequence[Entry], request: Request) -> list[PeriodFiles]:
    """The periods that the orbit files reach into, each with the files around it."""
    screening = request.settings.screening
    look_ahead = screening.longest_gap_days * DAY + 2 * screening.arc_s
    numbers: set[int] = set()
    for entry in entries:
        if entry.kind in ORBITS and entry.overlaps(request.first - look_ahead, request.last + look_ahead):
            numbers.update(_periods_reached(entry))
    firsts, lasts = np.array([(entry.first, entry.last) for entry in entries]).T
    periods = []
    for number in sorted(numbers):
        first, last = number * PERIOD_S, (number + 1) * PERIOD_S
        if first <= request.last and request.first - look_ahead <= last:
            is_near = (firsts <= last + look_ahead) & (lasts >= first - LOOK_BACK_S)
            near = list(compress(entries, is_near))
            key = digest(
                __version__, number, near, request, earth_orientation_status(first, last + look_ahead)
            )
            periods.append(PeriodFiles(number, key, near))
    return periods


def observation_days(candidate: Candidate, stations: StationDays, settings: Settings) -> StationDays:
    """Those of the stations' days that can enter a candidate's fit."""
    span = candidate.surroundings(settings.search.range_span_s)
    return {key: files for key, files in stations.items() if any(file.overlaps(*span) for file in files)}


def references(entries: Sequence[Entry], day: int) -> tuple[Entry, ...]:
    """The products against which a day's stations are calibrated."""
    return product_entries(entries, day * DAY - 3 * HOUR, (day + 1) * DAY + 3 * HOUR)


def _periods_reached(entry: Entry) -> range:
    """Broadcast records serve some hours before their file, and a prediction a day beyond it."""
    first, last = entry.first - 4 * HOUR, min(entry.last, entry.first + _LONGEST_FILE_S) + DAY
    return range(int(first // PERIOD_S), int(last // PERIOD_S) + 1)
