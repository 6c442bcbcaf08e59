"""The pipeline over a few ten-day periods at a time, so that memory does not grow with the span."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from burnfit.archive.index import ORBITS, Entry, StationDays, station_days
from burnfit.archive.loading import PRODUCTS, product_entries
from burnfit.archive.records import Ledger, Outcome, Period, digest
from burnfit.archive.workers import Workers
from burnfit.coverage import OBSERVATIONS, joined
from burnfit.errors import Skipped
from burnfit.estimation import tasks
from burnfit.estimation.resolve import Verdict, cleared_by_orbits, resolve
from burnfit.gnss.tracking import Track
from burnfit.gpstime import DAY, HOUR, stamp
from burnfit.result import Span
from burnfit.screening.candidates import Candidate
from burnfit.screening.suspicions import ALARM
from burnfit.settings import Settings
from burnfit.version import __version__
from burnfit_orbit.dynamics import earth_orientation_status

PERIOD_S = 10 * DAY
_BEFORE_S = 3 * DAY
_SCREENED = tuple(kind for kind in PRODUCTS if kind != "clock")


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


@dataclass
class Work:
    """One period on its way through the stages."""

    number: int
    key: str
    entries: list[Entry]  # all that can bear on it
    candidates: list[Candidate] = field(default_factory=list)
    cleared: dict[str, list[Span]] = field(default_factory=dict)  # by evidence
    orbits: tuple[Span, ...] = ()
    skipped: list[Skipped] = field(default_factory=list)

    @property
    def span(self) -> tuple[float, float]:
        return self.number * PERIOD_S, (self.number + 1) * PERIOD_S

    @property
    def own_candidates(self) -> list[Candidate]:
        return [c for c in self.candidates if self.span[0] <= c.first < self.span[1] or ALARM in c.reasons]

    @cached_property
    def stations(self) -> StationDays:
        return station_days(self.entries)


@dataclass
class _Job:
    """One candidate, likewise."""

    candidate: Candidate
    work: Work
    key: str
    stations: StationDays
    inputs: tuple[str, ...]
    tracks: list[Track] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


def plan(entries: Sequence[Entry], request: Request) -> list[Work]:
    """The periods that the orbit files reach into, each with the files around it."""
    screening = request.settings.screening
    after = screening.longest_gap_days * DAY + 2 * screening.arc_s
    firsts, lasts = np.array([(entry.first, entry.last) for entry in entries]).T
    orbits = [
        entry
        for entry in entries
        if entry.kind in ORBITS and entry.overlaps(request.first - after, request.last + after)
    ]
    numbers = {
        n
        for e in orbits
        for n in range(
            int((e.first - 4 * HOUR) // PERIOD_S), int((min(e.last, e.first + 1e7) + DAY) // PERIOD_S) + 1
        )
    }
    works = []
    for number in sorted(numbers):
        first, last = number * PERIOD_S, (number + 1) * PERIOD_S
        if first <= request.last and request.first - after <= last:
            near = [
                entries[i]
                for i in np.flatnonzero((firsts <= last + after) & (lasts >= first - _BEFORE_S)).tolist()
            ]
            status = earth_orientation_status(first, last + after)
            works.append(Work(number, digest(__version__, number, near, request, status), near))
    return works


def run(works: Sequence[Work], request: Request, ledger: Ledger, workers: Workers) -> None:
    """Take these periods from files to verdicts, and enter them in the ledger."""
    _screen(works, request, workers)
    jobs = [
        _job(work, c, request.settings) for work in works for c in work.own_candidates if request.wants(c)
    ]
    open_jobs = _clear_by_orbits(
        [job for job in jobs if job.key not in ledger.outcomes], request.settings, ledger, workers
    )
    _gather_tracks(open_jobs, request.settings, workers)
    fits = [(job.candidate, job.tracks, request.settings) for job in open_jobs]
    for job, verdict in zip(open_jobs, workers.map("Fitting candidates", resolve, fits), strict=True):
        _enter(job, verdict, ledger)
    for work in works:
        keys = tuple(job.key for job in jobs if job.work is work)
        coverage = joined(span for spans in work.cleared.values() for span in spans)
        evidence = tuple(sorted(name for name, spans in work.cleared.items() if spans))
        skipped = tuple(sorted(set(work.skipped)))
        ledger.add(work.key, Period(work.number, keys, coverage, skipped, evidence, work.orbits))


def observation_days(candidate: Candidate, stations: StationDays, settings: Settings) -> StationDays:
    """Those of the stations' days that can enter a candidate's fit."""
    span = candidate.surroundings(settings.search.range_span_s)
    return {key: files for key, files in stations.items() if any(file.overlaps(*span) for file in files)}


def references(entries: Sequence[Entry], day: int) -> tuple[Entry, ...]:
    """The products against which a day's stations are calibrated."""
    return product_entries(entries, day * DAY - 3 * HOUR, (day + 1) * DAY + 3 * HOUR)


def _screen(works: Sequence[Work], request: Request, workers: Workers) -> None:
    calls = []
    for work in works:
        observed = sorted({(e.first, e.last) for e in work.entries if e.kind == "observation"})
        orbits = product_entries(work.entries, -np.inf, np.inf, _SCREENED)
        calls.append((orbits, work.span, observed, request.settings))
    results = list(workers.map("Screening orbits", tasks.screen_period, calls))
    for work, screened in zip(works, results, strict=True):
        work.candidates, work.skipped = list(screened.candidates), list(screened.skipped)
        work.cleared, work.orbits = screened.cleared, screened.orbits
        _watch(work, screened, request, workers)


def _watch(work: Work, screened: tasks.Screened, request: Request, workers: Workers) -> None:
    """Where no measured orbit can show a burn, the detectors may."""
    calls = []
    for day, satellites in screened.unwatched.items():
        own = [entry for (when, _), files in work.stations.items() if when == day for entry in files]
        around = product_entries(work.entries, day * DAY - _BEFORE_S, (day + 1) * DAY + 3 * HOUR)
        asked = request.first - DAY < day * DAY < request.last + DAY
        if own and asked and satellites & set(request.satellites or satellites):
            calls.append(([*around, *own], satellites, request.settings))
    alarms = []
    for watched in workers.map("Running detectors", tasks.watch_day, calls, threaded=False):
        work.skipped += watched.skipped
        for name, last in watched.on_course_until.items():
            if starts := [first for first in screened.stretch_starts.get(name, ()) if first < last]:
                work.cleared.setdefault(OBSERVATIONS, []).append(
                    Span(stamp(starts[-1]), stamp(last), (name,))
                )
        alarms += [alarm for alarm in watched.alarms if not _is_accounted_for(work, *alarm)]
    if alarms:
        orbits = product_entries(work.entries, -np.inf, np.inf, _SCREENED)
        data_end = max(entry.last for entry in work.entries if entry.kind == "observation")
        work.candidates += tasks.alarm_candidates(orbits, alarms, data_end, request.settings)


def _is_accounted_for(work: Work, satellite: str, time: float) -> bool:
    """Two arcs that may both be the old prediction do not answer an alarm between them."""
    own = (c for c in work.candidates if c.satellite == satellite)
    return any(c.first <= time <= min(c.last, c.vouched_until) for c in own)


def _job(work: Work, candidate: Candidate, settings: Settings) -> _Job:
    stations = observation_days(candidate, work.stations, settings)
    days = sorted({day for day, _ in stations})
    used = sorted(
        {e for files in stations.values() for e in files}
        | {e for day in days for e in references(work.entries, day)}
    )
    status = earth_orientation_status(*candidate.span)
    key = digest(__version__, candidate, used, [_suspects(work, day) for day in days], settings, status)
    inputs = {
        e.path
        for e in [*used, *product_entries(work.entries, *candidate.span, ORBITS)]
        if np.isfinite(e.first)
    }
    return _Job(candidate, work, key, stations, tuple(sorted(inputs)))


def _suspects(work: Work, day: int) -> list[str]:
    doubted = (c for c in work.candidates if not c.shared)
    return sorted({c.satellite for c in doubted if c.first < (day + 1) * DAY and c.last > day * DAY})


def _clear_by_orbits(jobs: list[_Job], settings: Settings, ledger: Ledger, workers: Workers) -> list[_Job]:
    """Most gaps are no burn, and their days' observations need never be read."""
    tested = [job for job in jobs if job.stations]
    results = workers.map("Comparing arcs", cleared_by_orbits, [(job.candidate, settings) for job in tested])
    for job, verdict in zip(tested, results, strict=True):
        if verdict:
            _enter(job, verdict, ledger)
    return [job for job in jobs if job.key not in ledger.outcomes]


def _gather_tracks(jobs: Sequence[_Job], settings: Settings, workers: Workers) -> None:
    users: dict[tuple[int, int, str], list[_Job]] = {}
    for job in jobs:
        for day, station in job.stations:
            users.setdefault((job.work.number, day, station), []).append(job)
    calls = []
    for (_, day, station), own in sorted(users.items(), key=lambda item: item[0]):
        work, wanted = own[0].work, sorted({job.candidate.satellite for job in own})
        calls.append(
            (
                own[0].stations[day, station],
                references(work.entries, day),
                wanted,
                _suspects(work, day),
                settings,
            )
        )
    results = workers.map("Reading observations", tasks.station_tracks, calls)
    for key, (tracks, skipped) in zip(sorted(users), results, strict=True):
        for job in users[key]:
            job.tracks += [tracks[job.candidate.satellite]] if job.candidate.satellite in tracks else []
            job.skipped += skipped


def _enter(job: _Job, verdict: Verdict, ledger: Ledger) -> None:
    window = Span(stamp(job.candidate.first), stamp(job.candidate.last), (job.candidate.satellite,))
    ledger.add(
        job.key,
        Outcome(
            window,
            verdict.maneuvers,
            verdict.unresolved,
            tuple(sorted(set(job.skipped))),
            job.inputs,
            tuple(Span(stamp(first), stamp(last), window.satellites) for first, last in verdict.covered),
            verdict.evidence,
        ),
    )
