"""`burnfit estimate`: from a folder of GNSS files to each burn's start, end and ΔV."""

import os
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace

from burnfit.basics.hooks import Command, command_words
from burnfit.basics.paths import PathLike
from burnfit.basics.progress import PERIODS, Progress, silent
from burnfit.catalogue.folder import open_catalogue
from burnfit.catalogue.ledger import Ledger, digest
from burnfit.errors import BurnfitError, UsageError
from burnfit.gnss.products import Products
from burnfit.inputs.choices import Names, admitted, chosen_settings, suspect_windows
from burnfit.inputs.index import Entry, Paths, index, require_orbits
from burnfit.inputs.selection import When, satellite_list, selected, time_span
from burnfit.pipeline import periods, tasks
from burnfit.pipeline.planning import PeriodFiles, Request, plan
from burnfit.pipeline.publishing import deliver
from burnfit.pipeline.storing import store
from burnfit.pipeline.summary import answered, assemble
from burnfit.pipeline.workers import workers
from burnfit.results.types import Result
from burnfit.screening.candidates import Suspect
from burnfit_orbit.errors import OrbitDataError

_TABLE = "observation-table"
_EVERY_STATION = 10**6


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
    suspect: Names = None,
    exclude_station: Names = None,
    exclude_sat: Names = None,
    exclude_centre: Names = None,
    settings: PathLike | None = None,
    refit: bool = False,
    on_change: Command | None = None,
    all_stations: bool = False,
) -> Result:
    """Find and measure the burns in the files and folders given.

    With `out`, that folder keeps a catalogue, a JSON and a report, and a later run does only what is new.
    There `refit` replaces the stored estimates even by poorer ones, and `on_change` is a command to run for
    each change. `suspect` is `G26@T` or `G26@T1/T2`, and `settings` a TOML file. `jobs` is the number of
    processes (0 for one a core), and `scheduler` the address of a Dask cluster. Of a large network
    only the stations that a burn needs are read, unless `all_stations`.
    """
    chosen = chosen_settings(settings, exclude_station, exclude_sat, exclude_centre)
    if all_stations:
        chosen = replace(chosen, search=replace(chosen.search, most_stations=_EVERY_STATION))
    suspects = tuple(Suspect(*window) for window in suspect_windows(suspect))
    request = Request(tuple(satellite_list(satellites)), *time_span(start, end), chosen, suspects)
    hook = _checked_hook(on_change, out)
    request.check()
    try:
        with open_catalogue(out) if out is not None else nullcontext(None) as stored:
            known = {entry.path: entry for entry in stored.contents.entries} if stored else None
            indexed, skipped = index(paths, known, progress)
            entries, excluded, notes = admitted(indexed, chosen.excluded)
            notes += chosen.notes
            if not any(entry.kind == _TABLE for entry in entries):
                require_orbits(entries, [*excluded, *skipped])
            request = request.remembering(stored.contents.suspects if stored and not refit else ())
            planned = plan(entries, request, stored.contents.last_arcs if stored else Products())
            ledger = stored or Ledger()
            if refit:
                ledger.forget()
            done = _work_through(planned, request, ledger, jobs, scheduler, progress)
            _add_tables(done, entries, request, ledger)
            result = answered(assemble(done, entries, [*skipped, *excluded], request), done, request, notes)
            if stored:
                result = store(stored, done, result, indexed, request, refit=refit, notify=bool(hook))
                result = replace(
                    result, warnings=(*result.warnings, *(deliver(stored, hook) if hook else ()))
                )
            return selected(
                result, request.satellites, request.first, request.last, chosen.excluded.satellites
            )
    except OrbitDataError as error:
        raise BurnfitError(str(error)) from error


def _checked_hook(command: Command | None, out: PathLike | None) -> list[str]:
    if command is not None and out is None:
        raise UsageError("--on-change needs --out: only a catalogue knows what has changed")
    return [] if command is None else command_words(command)


def _work_through(
    planned: Sequence[PeriodFiles],
    request: Request,
    ledger: Ledger,
    jobs: int,
    scheduler: str | None,
    progress: Progress,
) -> Ledger:
    """Do what the ledger lacks, and return the part of it that these files call for."""
    pending = [period for period in planned if period.key not in ledger.periods]
    with workers(jobs, scheduler if pending else None, progress) as pool:
        total = len(pending)
        while pending:
            if total > (count := pool.count()):
                progress(PERIODS, total - len(pending), total)
            batch, pending = pending[:count], pending[count:]
            periods.run(batch, request, ledger, pool)
    done = Ledger(periods={period.key: ledger.periods[period.key] for period in planned})
    done.outcomes = {key: ledger.outcomes[key] for period in done.periods.values() for key in period.outcomes}
    return done


def _add_tables(done: Ledger, entries: Sequence[Entry], request: Request, ledger: Ledger) -> None:
    for entry in (entry for entry in entries if entry.kind == _TABLE):
        key = digest(entry, request.settings)
        done.outcomes[key] = ledger.outcomes.get(key) or tasks.table_outcome(entry, request.settings)
