"""A few periods at a time, taken from files to verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from burnfit.basics.gpstime import stamp
from burnfit.catalogue import last_arcs
from burnfit.catalogue.ledger import Ledger, Outcome, Period, digest
from burnfit.errors import Skipped
from burnfit.estimation.resolve import cleared_by_orbits, resolve
from burnfit.estimation.verdict import Verdict
from burnfit.gnss.tracking import Track
from burnfit.inputs.index import ORBITS, Entry, StationDays
from burnfit.inputs.loading import product_entries
from burnfit.pipeline import tasks
from burnfit.pipeline.planning import PeriodFiles, Request, observation_days, references
from burnfit.pipeline.suspicions import Suspicions, find_suspicions
from burnfit.pipeline.workers import Workers
from burnfit.results.coverage import joined
from burnfit.results.types import Span
from burnfit.screening.candidates import Candidate
from burnfit.settings import Settings
from burnfit.version import __version__
from burnfit_orbit.dynamics import earth_orientation_status


@dataclass
class _OpenCandidate:
    """A candidate without a verdict yet, and the files for its fit."""

    candidate: Candidate
    period: Suspicions
    key: str
    stations: StationDays
    inputs: list[Entry]
    recipe: str
    tracks: list[Track] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


def run(periods: Sequence[PeriodFiles], request: Request, ledger: Ledger, workers: Workers) -> None:
    """Take these periods through the stages, and enter each verdict in the ledger."""
    settings = request.settings
    suspicions = find_suspicions(periods, request, workers)
    asked = [
        _with_files(c, own, request) for own in suspicions for c in own.own_candidates if request.wants(c)
    ]
    pending = [item for item in asked if item.key not in ledger.outcomes]
    pending = _clear_by_orbits(pending, settings, ledger, workers)
    _gather_tracks(pending, settings, workers)
    fits = [(item.candidate, item.tracks, settings) for item in pending]
    for item, verdict in zip(pending, workers.map("Fitting candidates", resolve, fits), strict=True):
        ledger.add(item.key, _outcome(item, verdict))
    for own in suspicions:
        ledger.add(own.files.key, _finished(own, [item.key for item in asked if item.period is own]))


def _with_files(candidate: Candidate, period: Suspicions, request: Request) -> _OpenCandidate:
    entries, settings = period.files.entries, request.settings
    stations = observation_days(candidate, period.files.stations, settings)
    days = sorted({day for day, _ in stations})
    observations = {entry for files in stations.values() for entry in files}
    calibration = {entry for day in days for entry in references(entries, day)}
    used = sorted(observations | calibration)
    suspects = [period.suspects(day) for day in days]
    key = digest(__version__, candidate, used, suspects, settings, earth_orientation_status(*candidate.span))
    dated = [e for e in (*used, *product_entries(entries, *candidate.span, ORBITS)) if np.isfinite(e.first)]
    return _OpenCandidate(candidate, period, key, stations, sorted(set(dated)), request.recipe)


def _clear_by_orbits(
    pending: list[_OpenCandidate], settings: Settings, ledger: Ledger, workers: Workers
) -> list[_OpenCandidate]:
    """Most gaps are no burn, and their days' observations need never be read."""
    tested = [item for item in pending if item.stations]
    verdicts = workers.map(
        "Comparing arcs", cleared_by_orbits, [(item.candidate, settings) for item in tested]
    )
    for item, verdict in zip(tested, verdicts, strict=True):
        if verdict:
            ledger.add(item.key, _outcome(item, verdict))
    return [item for item in pending if item.key not in ledger.outcomes]


def _gather_tracks(pending: Sequence[_OpenCandidate], settings: Settings, workers: Workers) -> None:
    """Read each station's day once, for all the candidates that need it."""
    needs: dict[tuple[int, int, str], list[_OpenCandidate]] = {}
    for item in pending:
        for day, station in item.stations:
            needs.setdefault((item.period.files.number, day, station), []).append(item)
    calls = []
    for number, day, station in sorted(needs):
        users = needs[number, day, station]
        period, files = users[0].period, users[0].stations[day, station]
        wanted = sorted({item.candidate.satellite for item in users})
        calls.append((files, references(period.files.entries, day), wanted, period.suspects(day), settings))
    results = workers.map("Reading observations", tasks.station_tracks, calls)
    for key, (tracks, skipped) in zip(sorted(needs), results, strict=True):
        for item in needs[key]:
            item.skipped += skipped
            if item.candidate.satellite in tracks:
                item.tracks.append(tracks[item.candidate.satellite])


def _outcome(item: _OpenCandidate, verdict: Verdict) -> Outcome:
    names = (item.candidate.satellite,)
    return Outcome(
        window=Span(stamp(item.candidate.first), stamp(item.candidate.last), names),
        maneuvers=verdict.maneuvers,
        unresolved=verdict.unresolved,
        skipped=tuple(sorted(set(item.skipped))),
        inputs=tuple(entry.path for entry in item.inputs),
        sizes=tuple(entry.size for entry in item.inputs),
        recipe=item.recipe,
        suspicion="" if item.candidate.shared else ", ".join(item.candidate.reasons),
        beyond_files=names[0]
        in last_arcs.between(item.period.files.last_arcs, *item.candidate.span).satellites,
        coverage=tuple(Span(stamp(first), stamp(last), names) for first, last in verdict.covered),
        evidence=verdict.evidence,
    )


def _finished(period: Suspicions, keys: Sequence[str]) -> Period:
    return Period(
        number=period.files.number,
        outcomes=tuple(keys),
        coverage=joined(span for spans in period.cleared.values() for span in spans),
        skipped=tuple(sorted(set(period.skipped))),
        evidence=tuple(sorted(period.cleared)),
        orbits=period.orbits,
        precise=period.precise,
    )
