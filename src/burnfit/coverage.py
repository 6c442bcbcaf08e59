"""The spans that a result speaks for: only there does "no burn" mean anything."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from burnfit.gpstime import from_datetime, stamp
from burnfit.result import Span

_SEAM = timedelta(minutes=20)  # daily files end a little before midnight


def clipped(spans: Iterable[Span], satellites: Sequence[str], first: float, last: float) -> list[Span]:
    """The parts within a time span and, unless none are given, for these satellites."""
    result = []
    for span in spans:
        begin, end = max(from_datetime(span.start), first), min(from_datetime(span.end), last)
        names = tuple(name for name in span.satellites if not satellites or name in satellites)
        if begin < end and names:
            result.append(Span(stamp(begin), stamp(end), names))
    return result


def joined(spans: Iterable[Span]) -> tuple[Span, ...]:
    """The same coverage in few spans: merged for each satellite, then shared among those that agree."""
    own: dict[str, list[Span]] = {}
    for span in sorted(spans, key=lambda span: span.start):
        for name in span.satellites:
            earlier = own.setdefault(name, [])
            if earlier and span.start - earlier[-1].end <= _SEAM:
                earlier[-1] = replace(earlier[-1], end=max(earlier[-1].end, span.end))
            else:
                earlier.append(span)
    shared: dict[tuple[datetime, datetime], list[str]] = {}
    for name, merged in sorted(own.items()):
        for span in merged:
            shared.setdefault((span.start, span.end), []).append(name)
    return tuple(Span(start, end, tuple(names)) for (start, end), names in sorted(shared.items()))


def covers(spans: Iterable[Span], satellite: str, time: datetime) -> bool:
    """Whether a burn of this satellite at this time was looked for."""
    return any(satellite in span.satellites and span.start <= time <= span.end for span in spans)
