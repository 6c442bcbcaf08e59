"""`burnfit orbit`: give back the days that the products drop."""

import os
from collections.abc import Sequence
from dataclasses import replace

from burnfit.basics import atomic
from burnfit.basics.gpstime import DAY
from burnfit.basics.paths import PathLike, user_path
from burnfit.basics.progress import Progress, silent
from burnfit.determination.plot import formal_errors
from burnfit.determination.product import Product
from burnfit.determination.result import OrbitResult
from burnfit.determination.window import choose_candidate, output_span
from burnfit.errors import BurnfitError, FileError, Skipped, UsageError
from burnfit.estimation.resolve import examine
from burnfit.formats import containers, wrappers
from burnfit.formats.recognise import recognise
from burnfit.formats.sp3 import read_sp3
from burnfit.formats.sp3_writer import format_sp3, merge_into
from burnfit.gnss.tracking import Track
from burnfit.inputs.choices import Names, admitted, check_not_excluded, chosen_settings
from burnfit.inputs.index import SIMULATED, Entry, Paths, index, require_orbits, station_days
from burnfit.inputs.loading import load_products, product_entries, read_all
from burnfit.inputs.selection import When, satellite_list, time_span
from burnfit.pipeline import planning, tasks
from burnfit.pipeline.workers import Workers, workers
from burnfit.reporting.page import render
from burnfit.results.identity import labelled
from burnfit.results.json_values import to_plain
from burnfit.results.types import Result
from burnfit.screening.candidates import Candidate
from burnfit.settings import Settings

_MORE_ROWS = 1.5  # a whole day's orbit needs more than its burn does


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
    exclude_station: Names = None,
    exclude_sat: Names = None,
    exclude_centre: Names = None,
    settings: PathLike | None = None,
) -> OrbitResult:
    """Determine a satellite's orbit through a burn or a gap, and write it to `out` as SP3-d.

    `start` and `end` choose among several gaps. With `merge`, `out` is that SP3 file with this satellite's
    records replaced. `report` names an HTML page to write.
    """
    names, span = satellite_list(satellite), time_span(start, end)
    if len(names) != 1:
        raise UsageError("name one satellite")
    chosen = chosen_settings(settings, exclude_station, exclude_sat, exclude_centre)
    check_not_excluded(names, chosen.excluded)
    entries, skipped = index(paths, progress=progress)
    entries, excluded, warnings = admitted(entries, chosen.excluded)
    skipped += excluded
    merge = user_path(merge) if merge else None
    require_orbits(entries, skipped)
    inputs = [
        *(entry.path for entry in entries),
        *(note.path for note in skipped),
        *([str(merge)] if merge else []),
    ]
    atomic.refuse_input(out, inputs)
    original = _centre_file(str(merge)) if merge else None
    chosen = replace(
        chosen, search=replace(chosen.search, most_rows=round(_MORE_ROWS * chosen.search.most_rows))
    )

    with workers(1, None, progress) as pool:
        product, notes = _determine(names[0], entries, span, chosen, pool)
        result = product.result(tuple(sorted({*skipped, *notes})))
    result = replace(result, maneuvers=labelled(result.maneuvers), warnings=(*result.warnings, *warnings))

    simulated = any(entry.simulated for entry in entries)
    if original:
        atomic.write(out, merge_into(str(merge), original, names[0], product.records), inputs)
    else:
        atomic.write(out, format_sp3(product.records(result.times)[0], _comments(result, simulated)), inputs)
    if report is not None:
        atomic.write(report, _page(result, entries, chosen), [out, *(entry.path for entry in entries)])
    return result


def _determine(
    satellite: str, entries: Sequence[Entry], span: tuple[float, float], settings: Settings, pool: Workers
) -> tuple[Product, list[Skipped]]:
    without_clocks = [entry for entry in entries if entry.kind != "clock"]
    products, problems = load_products(without_clocks, span[0] - 10 * DAY, span[1] + 10 * DAY)
    candidate, suspects = choose_candidate(
        products.without(settings.excluded.satellites), entries, satellite, *span, settings
    )
    tracks, notes = _tracks(candidate, suspects, entries, settings, pool)
    if not (tracks or candidate.before and candidate.after):
        raise BurnfitError(
            f"{satellite} has an orbit on one side of its gap only, and no observations: "
            "there is nothing to determine an orbit from"
        )
    pool.progress("Determining the orbit", 0, 1)
    judged = examine(candidate, tracks, settings)
    if (
        judged.problem is None
        or judged.decision is None
        or judged.verdict.unresolved
        and not judged.verdict.covered
    ):
        raise BurnfitError(f"no orbit of {satellite} can be given: {judged.verdict.unresolved[0].reason}")
    product = Product(
        judged.problem,
        judged.decision.best,
        judged.verdict.maneuvers,
        tracks,
        output_span(candidate, *span),
        _frame(entries, candidate),
    )
    return product, [*problems, *notes]


def _comments(result: OrbitResult, simulated: bool) -> list[str]:
    bridged = "Bridged from the neighbouring orbits, without observations"
    method = bridged if result.method == "bridged" else "From code and phase, float ambiguities"
    return [f"burnfit orbit of {result.satellite}", method, *[SIMULATED] * simulated]


def _page(result: OrbitResult, entries: Sequence[Entry], settings: Settings) -> str:
    summary = Result(
        result.maneuvers,
        skipped=result.skipped,
        simulated=any(entry.simulated for entry in entries),
        inputs=tuple(entry.path for entry in entries),
        settings=to_plain(settings),
    )
    return render(summary, orbit=result, orbit_plot=formal_errors(result))


def _centre_file(path: str) -> bytes:
    if recognise(path, wrappers.read_head(path)) != "sp3":
        raise FileError(path, "is not an SP3 file, so nothing can be merged into it")
    read_sp3(path, wrappers.read_text(path))
    return containers.unpack(path)


def _frame(entries: Sequence[Entry], candidate: Candidate) -> str:
    files = read_all(product_entries(entries, *candidate.span, ["sp3"]))[0].get("sp3")
    return files[0].frame if files else "WGS84"


def _tracks(
    candidate: Candidate, suspects: list[str], entries: Sequence[Entry], settings: Settings, pool: Workers
) -> tuple[list[Track], list[Skipped]]:
    stations = planning.observation_days(candidate, station_days(entries), settings)
    calls = [
        (files, planning.references(entries, day), [candidate.satellite], suspects, settings)
        for (day, _), files in stations.items()
    ]
    tracks: list[Track] = []
    skipped: list[Skipped] = []
    for found, notes in pool.map("Reading observations", tasks.station_tracks, calls):
        tracks += found.values()
        skipped += notes
    return tracks, skipped
