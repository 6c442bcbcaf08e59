"""The commands and their options."""

import signal
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import burnfit
from burnfit.cli import tables
from burnfit.cli.terminal import progress, say, show, show_json
from burnfit.errors import UsageError

app = typer.Typer(
    help="Find the maneuvers of GNSS satellites, and measure their start, end and ΔV. "
    "Files are recognised by content. Times are ISO 8601 or YYYY-DDD, in GPS time.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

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


def _version(asked: bool) -> None:
    if asked:
        show(f"burnfit {burnfit.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Options that come before a command."""


@app.command()
def demo(
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the files, the catalogue and the report here.")
    ] = None,
) -> None:
    """Simulate a burn, estimate it, and show both."""
    with progress() as tell:
        run = burnfit.demo(out, progress=tell)
    tables.demo(run)
    if out:
        say(f"Report: {out / 'report.html'}")


@app.command()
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


@app.command()
def detect(
    paths: Paths,
    satellites: Satellites = None,
    methods: Methods = None,
    systems: Annotated[
        str, Option(metavar="LETTERS", help="The systems that phase-velocity solves with.")
    ] = "GRECJ",
    json: Json = False,
) -> None:
    """Run the detectors on observation files."""
    with progress() as tell:
        found = burnfit.detect(paths, satellites=satellites, methods=methods, systems=systems, progress=tell)
    if json:
        show_json(found.to_dict())
    else:
        tables.detections(found)


@app.command()
def monitor(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="RINEX or RTCM 3 files, folders, or ntrip://user:password@host:port/MOUNT.",
        ),
    ],
    orbits: Annotated[
        list[Path] | None, Option(metavar="PATH", help="Orbit files or a folder of them; may be repeated.")
    ] = None,
    satellites: Satellites = None,
    methods: Methods = None,
    idle: Annotated[
        float | None, Option(metavar="S", help="Stop after this many seconds without data.")
    ] = None,
    wait: Annotated[float, Option(metavar="S", help="How long to wait for a slow station.")] = 10.0,
    json: Json = False,
) -> None:
    """Run the detectors on live data, until Ctrl-C."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        for event in burnfit.monitor(
            sources, orbits, satellites=satellites, methods=methods, idle_s=idle, wait_s=wait, notify=say
        ):
            if json:
                show_json(event.to_dict(), indent=None)
            else:
                tables.event(event)
    except KeyboardInterrupt:
        say("Stopped.")


@app.command()
def orbit(
    paths: Paths,
    satellite: Annotated[str, Option("--sat", metavar="G18", help="The satellite.")],
    out: Annotated[Path, Option(metavar="FILE.sp3", help="The SP3 file to write.")],
    start: From = None,
    end: To = None,
    merge: Annotated[
        Path | None, Option(metavar="SP3", help="Write this centre's file, with the satellite put in.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="The page to write; by default beside the SP3 file.")
    ] = None,
    json: Json = False,
) -> None:
    """Determine the orbit through a burn or a gap."""
    page = report or Path(
        f"{out}.html" if out.suffix == ".html" or not out.name else out.with_suffix(".html")
    )
    with progress() as tell:
        found = burnfit.orbit(
            paths, satellite, out, start=start, end=end, merge=merge, report=page, progress=tell
        )
    if json:
        show_json(found.to_dict())
    else:
        tables.orbit(found)
    say(f"Wrote {out} and {page}")


@app.command()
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


@app.command()
def compare(
    result: Saved,
    references: Annotated[
        list[Path],
        Argument(
            metavar="REFERENCE...",
            help="CODE summaries, CRX files, QZSS histories, NANUs, CSV files or results.",
        ),
    ],
    year: Annotated[
        int | None, Option(metavar="YYYY", help="For a CODE summary whose name holds no GPS week.")
    ] = None,
    tolerance: Annotated[
        float, Option(metavar="S", help="The largest difference in epoch within a pair.")
    ] = 7200.0,
    json: Json = False,
) -> None:
    """Compare a result with other lists of burns."""
    found = burnfit.compare(result, references, year=year, tolerance_s=tolerance)
    if json:
        show_json(found.to_dict())
    else:
        tables.comparison(found)


@app.command()
def export(
    result: Saved,
    format: Annotated[str, Option(metavar="crx|code|opm|gamit|csv", help="The format to write.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Instead of standard output; a folder for several OPMs.")
    ] = None,
    merge: Annotated[
        Path | None, Option(metavar="CRX", help="Add the burns to this Bernese file's rows.")
    ] = None,
    satellites: Satellites = None,
    start: From = None,
    end: To = None,
) -> None:
    """Write a result for orbit determination programs."""
    text = burnfit.export(result, format, out=out, merge=merge, satellites=satellites, start=start, end=end)
    if out:
        say(f"Wrote {out}")
        return
    typer.echo(text.encode(errors="surrogateescape"), nl=False)
    if text.count("CCSDS_OPM_VERS") > 1:
        say("That is one OPM for each burn. Choose one with --sat, or write a file for each with --out DIR.")


@app.command()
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
            "\n".join(
                [
                    (
                        f"{len(found.downloaded)} downloaded, {len(found.cached)} already "
                        f"there, {len(found.missing)} missing."
                    ),
                    *map(str, found.missing),
                ]
            )
        )


@app.command()
def simulate(
    out: Annotated[Path, Option(metavar="DIR", help="Where the files go.")],
    satellite: Annotated[
        str, Option("--sat", metavar="G18", help="GPS, Galileo, BeiDou (GEO C01, IGSO C06, ...) or QZSS.")
    ] = "G18",
    epoch: Annotated[str, Option(metavar="T", help="The centre of the burn.")] = "2011-04-05T17:51:24",
    duration: Annotated[float, Option(metavar="S", help="Its length.")] = 229.0,
    dv: Annotated[
        str, Option(metavar="R,A,C", help="Its ΔV in mm/s: radial, along-track, cross-track.")
    ] = "-0.1,-137.6,-2.3",
    stations: Annotated[int, Option(metavar="N", help="Stations spread over the globe.")] = 16,
    station: Annotated[
        list[str] | None,
        Option(metavar="NAME,LAT,LON", help="A station of your own instead; may be repeated."),
    ] = None,
    orbit_after: Annotated[bool, Option(help="Write the orbit files of the day after.")] = True,
    seed: Annotated[int, Option(metavar="N", help="For the noise.")] = 0,
) -> None:
    """Write simulated orbit and observation files for a burn."""
    try:
        components = [float(value) for value in dv.split(",")]
        own = {
            name: (float(latitude), float(longitude))
            for name, latitude, longitude in (text.split(",") for text in station or ())
        }
    except ValueError:
        raise UsageError("write --dv as R,A,C and --station as NAME,LAT,LON, with numbers") from None
    with progress() as tell:
        burnfit.simulate(
            out,
            satellite=satellite,
            epoch=epoch,
            duration_s=duration,
            dv_rac_mm_s=components,
            stations=own or stations,
            orbit_after=orbit_after,
            seed=seed,
            progress=tell,
        )
    say(f"Wrote simulated files to {out}; the truth is in {out / 'truth.json'}")


@app.command()
def inspect(paths: Annotated[list[Path], Argument(metavar="FILE...")], json: Json = False) -> None:
    """Read files in full and say what they hold."""
    summaries = burnfit.inspect(paths)
    read = [file for file in summaries if file.kind != "unreadable"]
    if json and read:
        show_json([file.to_dict() for file in summaries])
    elif not json:
        tables.files(read)
    for problem in (problem for file in summaries for problem in file.problems):
        say(problem if read else f"error: {problem}")
    if not read:
        raise typer.Exit(1)
