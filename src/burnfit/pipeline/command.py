"""`burnfit estimate`: from a folder of GNSS files to each burn's start, end and ΔV."""

import os
from collections.abc import Iterable, Sequence
from contextlib import nullcontext

from burnfit.basics.progress import PERIODS, Progress, silent
from burnfit.catalogue.folder import open_catalogue
from burnfit.catalogue.ledger import Ledger, digest
from burnfit.errors import BurnfitError
from burnfit.inputs.index import Entry, Paths, index, require_orbits
from burnfit.inputs.selection import When, satellite_list, selected, time_span
from burnfit.pipeline import periods, tasks
from burnfit.pipeline.planning import Request, plan
from burnfit.pipeline.storing import store
from burnfit.pipeline.summary import assemble, check_answered
from burnfit.pipeline.workers import workers
from burnfit.results.types import Result
from burnfit.settings import Settings
from burnfit_orbit.errors import OrbitDataError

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
            result = assemble(done, entries, skipped, request)
            check_answered(result, request)
            if stored:
                result = store(stored, done, result, entries, request)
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
    pending = plan(entries, request)
    keys = [period.key for period in pending]
    pending = [period for period in pending if period.key not in ledger.periods]
    with workers(jobs, scheduler if pending else None, progress) as pool:
        total = len(pending)
        while pending:
            if total > pool.count:
                progress(PERIODS, total - len(pending), total)
            batch, pending = pending[: pool.count], pending[pool.count :]
            periods.run(batch, request, ledger, pool)
    done = Ledger(periods={key: ledger.periods[key] for key in keys})
    done.outcomes = {key: ledger.outcomes[key] for period in done.periods.values() for key in period.outcomes}
    for entry in (entry for entry in entries if entry.kind == _TABLE):
        key = digest(entry, request.settings)
        done.outcomes[key] = ledger.outcomes.get(key) or tasks.table_outcome(entry, request.settings)
    return done
