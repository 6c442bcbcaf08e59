"""Numbers and times as the terminal and the page both show them."""

import math
from datetime import datetime

from burnfit.basics import gpstime
from burnfit.results.coverage import open_windows, satellite_days
from burnfit.results.types import Maneuver, Result

_EVIDENCE = {"sp3": "SP3 orbits", "broadcast": "broadcast records"}
DASH = "–"
SIMULATED_NOTICE = "Simulated data: these burns did not happen."


def decimals(sigma: float) -> int:
    """Enough to show a sigma to one or two figures, and three at most."""
    return min(3, max(0, math.ceil(-math.log10(sigma / 2)))) if sigma > 0 else 1


def with_sigma(value: float, sigma: float | None) -> str:
    """`-137.601 ± 0.003`."""
    if not sigma:
        return f"{value:.1f}"
    places = decimals(sigma)
    return f"{value:.{places}f} ± {max(sigma, 10**-places):.{places}f}"


def date_and_time(time: datetime, places: int = 0) -> str:
    """`2016-02-13 03:13:30`."""
    return gpstime.iso(time, places).replace("T", " ")


def clock(time: datetime | None, sigma: float | None = None) -> str:
    """`03:13:29.9 ± 0.4 s`, or a dash for a time that the data do not give."""
    if time is None:
        return DASH
    places = 1 if sigma is None else min(1, decimals(sigma))
    return gpstime.iso(time, places)[11:] + (f" ± {max(sigma, 0.1):.{places}f} s" if sigma else "")


def signed(value: float | None, places: int) -> str:
    """A difference with its sign, or a dash."""
    return DASH if value is None else f"{round(value, places) + 0.0:+.{places}f}"


def count(number: int, noun: str) -> str:
    """`1 burn`, `4 burns`."""
    return f"{number} {noun}{'s' * (number != 1)}"


def headline(result: Result) -> str:
    """What was found, what the absence of other burns rests on, and what is left open."""
    spans = [*result.coverage, *result.uncovered, *open_windows(result.unresolved)]
    text = count(len(result.maneuvers), "burn") if result.maneuvers else "No burn"
    if result.coverage:
        satellites = {name for span in result.coverage for name in span.satellites}
        first, last = min(span.start for span in spans), max(span.end for span in spans)
        text += f" in {count(len(satellites), 'satellite')}"
        text += f", {date_and_time(first)[:16]} to {date_and_time(last)[:16]}"
        if sources := [_EVIDENCE.get(name, name) for name in result.coverage_evidence]:
            text += f", by {' and '.join(filter(None, [', '.join(sources[:-1]), sources[-1]]))}"
    elif not result.maneuvers:
        text = "No burn was found, but none could be ruled out either"
    text += f"; {len(result.unresolved)} unresolved"
    if days := round(satellite_days(result.uncovered), 1):
        text += f"; {days:.1f} satellite-days not cleared, for want of more than a prediction"
    return text + "."


def thrust(burn: Maneuver) -> str:
    """`steady thrust`, `8 pulses`."""
    if burn.shape == "pulsed":
        return f"{len(burn.profile)} pulses"
    return f"{burn.shape} thrust" if burn.shape else "thrust not seen"
