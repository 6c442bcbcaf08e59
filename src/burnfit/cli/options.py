"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Paths = Annotated[list[Path], Argument(metavar="PATH...", help="Files, or folders to search.")]
Saved = Annotated[Path, Argument(metavar="RESULT", help="An --out folder, or a saved JSON.")]
Satellites = Annotated[
    list[str] | None, Option("--sat", metavar="G18", help="Only this satellite; may be repeated.")
]
From = Annotated[str | None, Option("--from", metavar="T", help="Start of the span.")]
To = Annotated[str | None, Option("--to", metavar="T", help="End of the span; a date includes that day.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Methods = Annotated[
    list[str] | None,
    Option(
        "--method",
        metavar="NAME",
        help="pseudorange, forward-backward, phase-velocity or network; all by default.",
    ),
]
