"""`burnfit estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import burnfit
from burnfit.cli import tables
from burnfit.cli.options import (
    ExcludedCentres,
    ExcludedSatellites,
    ExcludedStations,
    From,
    Json,
    OnChange,
    Paths,
    Satellites,
    SettingsFile,
    To,
)
from burnfit.cli.terminal import progress, say, show_json


def estimate(
    paths: Paths,
    satellites: Satellites = None,
    start: From = None,
    end: To = None,
    json: Json = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="Keep a catalogue, a JSON and a report here; a rerun does only what is new."
        ),
    ] = None,
    jobs: Annotated[int, Option(metavar="N", help="Processes to use; 0 for one a core.")] = 1,
    scheduler: Annotated[str | None, Option(metavar="URL", help="Run on this Dask cluster.")] = None,
    suspect: Annotated[
        list[str] | None,
        Option(
            metavar="G26@T",
            help="Search the observations 3 h either side of T, or over T1/T2, whatever the orbits say.",
        ),
    ] = None,
    exclude_station: ExcludedStations = None,
    exclude_sat: ExcludedSatellites = None,
    exclude_centre: ExcludedCentres = None,
    settings: SettingsFile = None,
    refit: Annotated[
        bool, Option("--refit", help="Fit afresh, and replace stored estimates even by poorer ones.")
    ] = False,
    on_change: OnChange = None,
    all_stations: Annotated[
        bool, Option("--all-stations", help="Read every station, not only those that a burn needs.")
    ] = False,
) -> None:
    """Find the burns and measure each one."""
    is_rerun = out is not None and (out / "catalogue.h5").exists()  # which seldom has an orbit to fit
    if jobs == 1 and not scheduler and not is_rerun and all(path.exists() for path in paths):
        from burnfit_orbit.jvm import start_early

        start_early()
    with progress() as tell:
        result = burnfit.estimate(
            paths,
            satellites=satellites,
            start=start,
            end=end,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            progress=tell,
            exclude_station=exclude_station,
            exclude_sat=exclude_sat,
            exclude_centre=exclude_centre,
            settings=settings,
            suspect=suspect,
            refit=refit,
            on_change=on_change,
            all_stations=all_stations,
        )
    if json:
        show_json(result.to_dict())
        for warning in result.warnings:
            if warning.startswith("--on-change"):
                say(f"warning: {warning}")
    else:
        tables.result(result, stored=out is not None)
    if out:
        say(f"Report: {out / 'report.html'}")
