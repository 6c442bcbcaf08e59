"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Paths = Annotated[list[Path], Argument(metavar="PATH...", help="Files, or folders to search.")]
Saved = Annotated[Path, Argument(metavar="RESULT", help="An --out folder, or a saved JSON.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="An --out folder.")]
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
ExcludedStations = Annotated[
    list[str] | None,
    Option("--exclude-station", metavar="TLSE", help="Leave out a station; may be repeated."),
]
ExcludedSatellites = Annotated[
    list[str] | None, Option("--exclude-sat", metavar="G04", help="Leave out a satellite; may be repeated.")
]
ExcludedCentres = Annotated[
    list[str] | None,
    Option(
        "--exclude-centre", metavar="NAME", help="Leave out a centre's orbits and clocks; may be repeated."
    ),
]
SettingsFile = Annotated[
    Path | None, Option("--settings", metavar="FILE.toml", help="Changes to what `burnfit settings` prints.")
]
OnChange = Annotated[
    str | None,
    Option(
        metavar="COMMAND", help="Run this for each change, without a shell, with JSON on its standard input."
    ),
]
