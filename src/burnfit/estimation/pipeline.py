"""`burnfit estimate`: from a folder of GNSS files to each burn's start, end and ΔV."""

import json
import os
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from burnfit import atomic
from burnfit.archive import catalogue
from burnfit.archive.catalogue import Catalogue, open_catalogue
from burnfit.archive.index import ORBITS, Entry, Paths, index, require_orbits
from burnfit.archive.loading import READERS
from burnfit.archive.records import Ledger, carried_over, digest, distinct
from burnfit.archive.workers import workers
from burnfit.coverage import clipped, joined
from burnfit.errors import BurnfitError, Skipped
from burnfit.estimation import periods, tasks
from burnfit.estimation.periods import PERIOD_S, Request
from burnfit.gpstime import from_datetime, iso, stamp
from burnfit.plain import to_plain
from burnfit.progress import Progress, silent
from burnfit.result import Result, Span
from burnfit.selection import When, check_known, satellite_list, selected, time_span
from burnfit.settings import Settings
from burnfit_orbit.datafiles import OrbitDataError
from burnfit_orbit.dynamics import earth_orientation_status

_TABLE = "observation-table"


def estimate(
    paths: Paths,
    *,
    satellites: str | Iterable[str] | None = None,
    start: When = None,
    end: When = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Find and measure the burns in the files and folders given.

    With `out`, that folder keeps a catalogue, a JSON and a report, and a later run does only what is new.
    `jobs` is the number of processes (0 for one a core), and `scheduler` the address of a Dask cluster.
    """
    request = Request(tuple(satellite_list(satellites)), *time_span(start, end), Settings())
    try:
        with open_catalogue(out) if out is not None else nullcontext(None) as stored:
            entries, skipped = index(paths, stored.entries if stored else None, progress)
            if not any(entry.kind == _TABLE for entry in entries):
                require_orbits(entries, skipped)
            done = _work_through(entries, request, stored or Ledger(), jobs, scheduler, progress)
            result = _assemble(done, entries, skipped, request)
            _check_answered(result, request)
            if stored:
                result = _store(stored, done, result, entries, request)
            return selected(result, request.satellites, request.first, request.last)
    except OrbitDataError as error:
        raise BurnfitError(str(error)) from error


def _work_through(
    entries: Sequence[Entry],
    request: Request,
    ledger: Ledger,
    jobs: int,
    scheduler: str | None,
    progress: Progress,
) -> Ledger:
    """Do what the ledger lacks, and return the part of it that these files call for."""
    works = periods.plan(entries, request)
    keys, pending = [work.key for work in works], [work for work in works if work.key not in ledger.periods]
    del works
    with workers(jobs, scheduler if pending else None, progress) as pool:
        while pending:
            batch, pending = pending[: pool.count], pending[pool.count :]
            periods.run(batch, request, ledger, pool)
    done = Ledger(periods={key: ledger.periods[key] for key in keys})
    done.outcomes = {key: ledger.outcomes[key] for period in done.periods.values() for key in period.outcomes}
    for entry in (entry for entry in entries if entry.kind == _TABLE):
        key = digest(entry, request.settings)
        done.outcomes[key] = ledger.outcomes.get(key) or tasks.table_outcome(entry, request.settings)
    return done


def _assemble(done: Ledger, entries: Sequence[Entry], skipped: Iterable[Skipped], request: Request) -> Result:
    maneuvers, unresolved = distinct(done.outcomes.values())
    used = [entry for entry in entries if entry.kind in READERS or entry.kind == "observation"]
    unused = [
        Skipped(e.path, f"estimate does not use files of the kind '{e.kind}'")
        for e in set(entries) - set(used)
    ]
    noted = [note for item in [*done.periods.values(), *done.outcomes.values()] for note in item.skipped]  # type: ignore[attr-defined]
    spans = [span for period in done.periods.values() for span in period.coverage]
    spans += [outcome.window for outcome in done.outcomes.values() if outcome.searched]
    coverage = joined(clipped(spans, (), request.first, request.last))
    beyond = [span for span in coverage if earth_orientation_status(*_seconds(span)) == "missing"]
    return Result(
        maneuvers=tuple(maneuvers),
        unresolved=tuple(unresolved),
        skipped=tuple(sorted({*skipped, *unused, *noted, *_uncovered(entries)})),
        warnings=tuple(
            f"{iso(span.start, 0)[:10]} lies outside the Earth orientation table; "
            "upgrade astropy-iers-data or set BURNFIT_EOP."
            for span in beyond[:1]
        ),
        coverage=coverage,
        simulated=any(entry.simulated for entry in used),
        inputs=tuple(entry.path for entry in used),
        settings=to_plain(request.settings),
    )


def _uncovered(entries: Sequence[Entry]) -> list[Skipped]:
    """Observation files that no orbit file comes near."""
    spans = np.array(
        [(e.first - 2 * 86400, e.last + 2 * 86400) for e in entries if e.kind in ORBITS]
    ).reshape(-1, 2)
    lonely = (
        e
        for e in entries
        if e.kind == "observation" and not ((spans[:, 0] <= e.last) & (spans[:, 1] >= e.first)).any()
    )
    return [
        Skipped(e.path, f"no orbit covers {iso(e.first, 0)[:10]}; add SP3 or broadcast files for that day")
        for e in lonely
    ]


def _seconds(span: Span) -> tuple[float, float]:
    return from_datetime(span.start), from_datetime(span.end)


def _check_answered(result: Result, request: Request) -> None:
    """Refuse a run that looked at nothing: its "no burn" would be a wrong answer."""
    if result.coverage or result.unresolved:
        check_known(
            request.satellites,
            {name for item in result.coverage for name in item.satellites}
            | {u.satellite for u in result.unresolved},
        )
    else:
        within = " within the span asked for" if np.isfinite([request.first, request.last]).any() else ""
        raise BurnfitError(
            "\n".join([f"the files hold no usable orbit{within}", *map(str, result.skipped[:10])])
        )


def _store(
    stored: Catalogue, done: Ledger, result: Result, entries: Sequence[Entry], request: Request
) -> Result:
    """Merge this run into the catalogue, and bring the folder's JSON and report up to date."""
    from burnfit.reporting.page import render

    edges = [
        np.clip([p.number * PERIOD_S, (p.number + 1) * PERIOD_S], request.first, request.last)
        for p in done.periods.values()
    ]
    searched = [Span(stamp(first), stamp(last), request.satellites) for first, last in edges]
    kept = Ledger(carried_over(stored.committed, done.outcomes, {entry.path for entry in entries}, searched))
    kept.periods = {
        key: period for key, period in done.periods.items() if set(period.outcomes) <= kept.outcomes.keys()
    }
    old = stored.result or Result()
    maneuvers, unresolved = distinct(kept.outcomes.values())
    result = replace(
        result,
        maneuvers=tuple(maneuvers),
        unresolved=tuple(unresolved),
        coverage=joined([*old.coverage, *clipped(result.coverage, request.satellites, -np.inf, np.inf)]),
        simulated=result.simulated or old.simulated,
        inputs=tuple(
            sorted({*result.inputs, *(path for outcome in kept.outcomes.values() for path in outcome.inputs)})
        ),
    )
    text, json_path, page = (
        json.dumps(result.to_dict(), indent=2) + "\n",
        stored.folder / catalogue.JSON_NAME,
        stored.folder / catalogue.REPORT_NAME,
    )
    # The JSON is written last, so it shows whether the run before got to its end.
    if not (
        page.exists()
        and json_path.exists()
        and json_path.read_text() == text
        and result == old
        and stored.entries == {e.path: e for e in entries}
    ):
        stored.commit(kept, entries, result)
        atomic.write(page, render(result))
        atomic.write(json_path, text)
    return result
