"""`burnfit orbit`: give back the days that the products drop."""

import os
from collections.abc import Sequence
from dataclasses import replace

from burnfit import atomic
from burnfit.archive.index import SIMULATED, Entry, Paths, index, require_orbits, station_days
from burnfit.archive.loading import load_products, product_entries, read_all
from burnfit.archive.workers import Workers, workers
from burnfit.determination.fit import determine
from burnfit.determination.product import Product
from burnfit.determination.result import OrbitResult
from burnfit.determination.window import choose_candidate, output_span
from burnfit.errors import BurnfitError, FileError, Skipped, UsageError
from burnfit.estimation import periods, tasks
from burnfit.estimation.case import Case
from burnfit.estimation.resolve import FAILURES
from burnfit.formats import wrappers
from burnfit.formats.recognise import recognise
from burnfit.formats.sp3 import read_sp3
from burnfit.formats.sp3_writer import format_sp3, merge_into
from burnfit.gnss.tracking import Track
from burnfit.gpstime import DAY
from burnfit.plain import to_plain
from burnfit.progress import Progress, silent
from burnfit.reporting.orbit_plot import formal_errors
from burnfit.reporting.page import render
from burnfit.result import Result
from burnfit.screening.candidates import Candidate
from burnfit.selection import When, satellite_list, time_span
from burnfit.settings import Settings

_MOST_ROWS = 3000


def orbit(
    paths: Paths,
    satellite: str,
    out: str | os.PathLike[str],
    *,
    start: When = None,
    end: When = None,
    merge: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> OrbitResult:
    """Determine a satellite's orbit through a burn or a gap, and write it to `out` as SP3-d.

    `start` and `end` choose among several gaps. With `merge`, `out` is that SP3 file with this satellite's
    records replaced. `report` names an HTML page to write.
    """
    names, (first, last) = satellite_list(satellite), time_span(start, end)
    if len(names) != 1:
        raise UsageError("name one satellite")
    entries, skipped = index(paths, progress=progress)
    require_orbits(entries, skipped)
    inputs = [
        *(entry.path for entry in entries),
        *(note.path for note in skipped),
        *([merge] if merge else []),
    ]
    atomic.refuse_input(out, inputs)
    original = _centre_file(str(merge)) if merge else None
    settings = Settings()
    settings = replace(settings, search=replace(settings.search, most_rows=_MOST_ROWS))
    products, problems = load_products(
        [e for e in entries if e.kind != "clock"], first - 10 * DAY, last + 10 * DAY
    )
    candidate, suspects = choose_candidate(products, entries, names[0], first, last, settings)
    with workers(1, None, progress) as pool:
        tracks, notes = _tracks(candidate, suspects, entries, settings, pool)
        if not (tracks or candidate.before and candidate.after):
            raise BurnfitError(
                f"{names[0]} has an orbit on one side of its gap only, and no observations: "
                "there is nothing to determine an orbit from"
            )
        progress("Determining the orbit", 0, 1)
        try:
            case = Case(candidate, tracks, settings)
            stages = determine(case)
        except FAILURES as error:
            raise BurnfitError(f"no orbit of {names[0]} could be fitted: {error}") from error
        product = Product(
            case, stages, tracks, output_span(candidate, first, last), _frame(entries, candidate)
        )
        result = product.result(tuple(sorted({*skipped, *problems, *notes})))

    simulated = any(entry.simulated for entry in entries)
    comments = [
        f"burnfit orbit of {names[0]}",
        "Bridged from the neighbouring orbits, without observations"
        if result.method == "bridged"
        else "From code and phase, float ambiguities",
        *[SIMULATED] * simulated,
    ]
    content = (
        merge_into(str(merge), original, names[0], product.records)
        if original
        else format_sp3(product.records(result.times)[0], comments)
    )
    atomic.write(out, content, inputs)
    if report is not None:
        summary = Result(
            result.maneuvers,
            skipped=result.skipped,
            simulated=simulated,
            inputs=tuple(e.path for e in entries),
            settings=to_plain(settings),
        )
        atomic.write(
            report,
            render(summary, orbit=result, orbit_plot=formal_errors(result)),
            [out, *(entry.path for entry in entries)],
        )
    return result


def _centre_file(path: str) -> bytes:
    if recognise(path, wrappers.read_head(path)) != "sp3":
        raise FileError(path, "is not an SP3 file, so nothing can be merged into it")
    read_sp3(path, wrappers.read_text(path))
    return wrappers.unpack(path)


def _frame(entries: Sequence[Entry], candidate: Candidate) -> str:
    files = read_all(product_entries(entries, *candidate.span, ["sp3"]))[0].get("sp3")
    return files[0].frame if files else "WGS84"


def _tracks(
    candidate: Candidate, suspects: list[str], entries: Sequence[Entry], settings: Settings, pool: Workers
) -> tuple[list[Track], list[Skipped]]:
    stations = periods.observation_days(candidate, station_days(entries), settings)
    calls = [
        (files, periods.references(entries, day), [candidate.satellite], suspects, settings)
        for (day, _), files in stations.items()
    ]
    tracks: list[Track] = []
    skipped: list[Skipped] = []
    for found, notes in pool.map("Reading observations", tasks.station_tracks, calls):
        tracks += found.values()
        skipped += notes
    return tracks, skipped
