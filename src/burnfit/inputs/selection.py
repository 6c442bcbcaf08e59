"""Satellites and spans as users name them."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from burnfit.basics import gpstime
from burnfit.errors import BurnfitError, UsageError
from burnfit.formats.columns import satellite_name
from burnfit.results.coverage import clipped, joined
from burnfit.results.types import Result

When = str | datetime | None


def satellite_list(satellites: str | Iterable[str] | None) -> list[str]:
    """`G05` from `G05`, `g5` or `5`; several may be parted by commas."""
    named = [satellites] if isinstance(satellites, str) else list(satellites or ())
    result = []
    for text in (part.strip() for item in named for part in item.split(",")):
        name = satellite_name(" " + text if text.isdigit() else text) if text else None
        if name is None or name[0] not in "GRECJ":
            raise UsageError(
                f"unknown satellite '{text}'; write a system letter (G, R, E, C or J) and a PRN, as in G18"
            )
        result.append(name)
    return sorted(set(result))


def check_known(wanted: Iterable[str], known: Collection[str]) -> None:
    """Refuse a satellite of which the files hold nothing: "no burn" would be a wrong answer."""
    if missing := [name for name in wanted if name not in known]:
        peers = sorted(name for name in known if name[0] == missing[0][0])
        held = (
            f"they hold {' '.join(peers)}"
            if peers
            else f"they hold the systems {' '.join(sorted({n[0] for n in known}))}"
        )
        raise BurnfitError(f"unknown satellite: the files hold no orbit of {missing[0]}; {held}")


def time_span(start: When, end: When) -> tuple[float, float]:
    """In GPS seconds, open where not given. An end that is a bare date includes that day."""
    first = -math.inf if start is None else gpstime.parse(start)
    last = math.inf if end is None else gpstime.parse(end, end_of_day=True)
    if first >= last:
        raise UsageError("the span ends before it starts")
    return first, last


def selected(result: Result, satellites: Sequence[str], first: float, last: float) -> Result:
    """The part of a result that is about these satellites, or all if none are given, within a span."""

    def wanted(satellite: str, start: datetime, end: datetime) -> bool:
        named = not satellites or satellite in satellites
        return named and gpstime.from_datetime(start) <= last and first <= gpstime.from_datetime(end)

    return replace(
        result,
        maneuvers=tuple(m for m in result.maneuvers if wanted(m.satellite, m.epoch, m.epoch)),
        unresolved=tuple(u for u in result.unresolved if wanted(u.satellite, u.start, u.end)),
        coverage=joined(clipped(result.coverage, satellites, first, last), timedelta()),
        uncovered=joined(clipped(result.uncovered, satellites, first, last), timedelta()),
    )
