"""`burnfit fetch`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import burnfit
from burnfit.cli.options import Json
from burnfit.cli.terminal import progress, show, show_json


def fetch(
    start: Annotated[str, Option("--from", metavar="T", help="Start of the span.")],
    end: Annotated[str, Option("--to", metavar="T", help="End of the span; a date includes that day.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where the files go; those already there are kept.")],
    stations: Annotated[
        list[str] | None,
        Option("--station", metavar="NAME", help="Fetch this station's observations; may be repeated."),
    ] = None,
    watching: Annotated[int, Option(metavar="N", help="Fetch N stations that see each candidate.")] = 0,
    mirrors: Annotated[
        list[str] | None,
        Option("--mirror", metavar="URL", help="Use this instead of the public archives; may be repeated."),
    ] = None,
    json: Json = False,
) -> None:
    """Download what a span needs from the IGS archives."""
    with progress() as tell:
        found = burnfit.fetch(
            start, end, out, stations=stations or (), watching=watching, mirrors=mirrors or (), progress=tell
        )
    if json:
        show_json(found.to_dict())
    else:
        show(
            f"{len(found.downloaded)} downloaded, {len(found.cached)} already there, "
            f"{len(found.missing)} missing."
        )
        for note in found.missing:
            show(f"Missing: {note}")
        for note in found.notes:
            show(f"Note: {note}")
