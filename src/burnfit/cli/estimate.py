"""`burnfit estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import burnfit
from burnfit.cli import tables
from burnfit.cli.options import From, Json, Paths, Satellites, To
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
) -> None:
    """Find the burns and measure each one."""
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
        )
    if json:
        show_json(result.to_dict())
    else:
        tables.result(result)
    if out:
        say(f"Report: {out / 'report.html'}")
