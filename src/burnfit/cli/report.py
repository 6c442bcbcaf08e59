"""`burnfit report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import burnfit
from burnfit.cli.options import From, Satellites, Saved, To
from burnfit.cli.terminal import say


def report(
    result: Saved,
    out: Annotated[Path, Option(metavar="FILE.html", help="The page to write.")],
    satellites: Satellites = None,
    start: From = None,
    end: To = None,
) -> None:
    """Write a result as one HTML page."""
    burnfit.report(result, out, satellites=satellites, start=start, end=end)
    say(f"Wrote {out}")
