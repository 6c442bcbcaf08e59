"""The spans that a result speaks for: only there does "no burn" mean anything."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from burnfit.basics.gpstime import from_datetime, stamp
from burnfit.results.types import Span, Unresolved

SP3, BROADCAST, OBSERVATIONS = EVIDENCE = "sp3", "broadcast", "observations"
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


def joined(spans: Iterable[Span], seam: timedelta = _SEAM) -> tuple[Span, ...]:
    """The same coverage in few spans: merged for each satellite, then shared among those that agree."""
    own: dict[str, list[Span]] = {}
    for span in sorted(spans, key=lambda span: span.start):
        for name in span.satellites:
            earlier = own.setdefault(name, [])
            if earlier and span.start - earlier[-1].end <= seam:
                earlier[-1] = replace(earlier[-1], end=max(earlier[-1].end, span.end))
            else:
                earlier.append(span)
    shared: dict[tuple[datetime, datetime], list[str]] = {}
    for name, merged in sorted(own.items()):
        for span in merged:
            shared.setdefault((span.start, span.end), []).append(name)
    return tuple(Span(start, end, tuple(names)) for (start, end), names in sorted(shared.items()))


def without(
    spans: Iterable[Span], holes: Iterable[Span], shortest: timedelta = timedelta()
) -> tuple[Span, ...]:
    """What is left of the spans outside the holes, less the parts that are no longer than `shortest`."""
    own_holes: dict[str, list[Span]] = {}
    for hole in holes:
        for name in hole.satellites:
            own_holes.setdefault(name, []).append(hole)
    left = []
    for span in spans:
        for name in span.satellites:
            parts = [(span.start, span.end)]
            for hole in (h for h in own_holes.get(name, ()) if h.start < span.end and span.start < h.end):
                early = [(a, min(b, hole.start)) for a, b in parts if a < hole.start]
                parts = early + [(max(a, hole.end), b) for a, b in parts if b > hole.end]
            left += [Span(a, b, (name,)) for a, b in parts if b - a > shortest]
    return joined(left, timedelta())


def open_windows(unresolved: Iterable[Unresolved]) -> list[Span]:
    """The spans that these suspicions leave in doubt."""
    return [Span(item.start, item.end, (item.satellite,)) for item in unresolved]


def uncovered(
    orbits: Iterable[Span], coverage: Iterable[Span], unresolved: Iterable[Unresolved]
) -> tuple[Span, ...]:
    """Where there is an orbit, but neither a verdict nor a suspicion."""
    return without(orbits, [*coverage, *open_windows(unresolved)], _SEAM)


def satellite_days(spans: Iterable[Span]) -> float:
    """Their total."""
    return sum(len(span.satellites) * (span.end - span.start) / timedelta(days=1) for span in spans)


def covers(spans: Iterable[Span], satellite: str, time: datetime) -> bool:
    """Whether a burn of this satellite at this time would have been found."""
    return any(satellite in span.satellites and span.start <= time <= span.end for span in spans)
