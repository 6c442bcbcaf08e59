"""`burnfit simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import burnfit
from burnfit.cli.terminal import progress, say
from burnfit.errors import UsageError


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
    shape: Annotated[
        str, Option(metavar="NAME", help="steady, ramped, decaying, pulsed or fixed-in-space.")
    ] = "steady",
    pulses: Annotated[int, Option(metavar="N", help="Of a pulsed burn.")] = 4,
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
            shape=shape,
            pulses=pulses,
            progress=tell,
        )
    say(f"Wrote simulated files to {out}; the truth is in {out / 'truth.json'}")
