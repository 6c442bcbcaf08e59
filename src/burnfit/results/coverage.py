"""The spans that a result speaks for: only there does "no burn" mean anything."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from burnfit.basics.gpstime import from_datetime, stamp
from burnfit.results.types import Span, Unresolved

SP3, BROADCAST, OBSERVATIONS = EVIDENCE = "sp3", "broadcast", "observations"
_SIZE_STEPS, _UNSIZED = (1, 1.5, 2, 3, 5, 7, 10), 1e99
_SEAM = timedelta(minutes=20)  # daily files end a little before midnight


def clipped(spans: Iterable[Span], satellites: Sequence[str], first: float, last: float) -> list[Span]:
    """The parts within a time span and, unless none are given, for these satellites."""
    result = []
    for span in spans:
        begin, end = max(from_datetime(span.start), first), min(from_datetime(span.end), last)
        names = tuple(name for name in span.satellites if not satellites or name in satellites)
        if begin < end and names:
            result.append(replace(span, start=stamp(begin), end=stamp(end), satellites=names))
    return result


def sized_span(satellite: str, first: float, last: float, smallest_m_s: float) -> Span:
    """With its size rounded up to one of a few steps, so that satellites and days can share a span."""
    unit = 10.0 ** math.floor(math.log10(smallest_m_s * 1e3))
    size = next(step * unit for step in _SIZE_STEPS if step * unit >= smallest_m_s * 1e3 * (1 - 1e-9))
    return Span(stamp(first), stamp(last), (satellite,), float(f"{size:.2g}"))


def joined(spans: Iterable[Span], seam: timedelta = _SEAM) -> tuple[Span, ...]:
    """The same coverage in few spans: merged for each satellite, then shared among those that agree."""
    own: dict[str, list[Span]] = {}
    for span in spans:
        for name in span.satellites:
            own.setdefault(name, []).append(span)
    shared: dict[tuple[datetime, datetime, float], list[str]] = {}
    for name in sorted(own):
        for piece in _merged(own[name], seam):
            shared.setdefault(piece, []).append(name)
    return tuple(
        Span(start, end, tuple(names), size if size < _UNSIZED else None)
        for (start, end, size), names in sorted(shared.items())
    )


def unsized(spans: Iterable[Span]) -> tuple[Span, ...]:
    """Joined whatever their sizes."""
    return joined(replace(span, smallest_dv_mm_s=None) for span in spans)


def _merged(spans: Sequence[Span], seam: timedelta) -> list[tuple[datetime, datetime, float]]:
    """Where spans overlap, the smallest size holds."""
    edges = sorted({time for span in spans for time in (span.start, span.end)})
    sizes = [math.inf] * len(edges)
    for span in spans:
        for index in range(bisect_left(edges, span.start), bisect_left(edges, span.end)):
            sizes[index] = min(sizes[index], span.smallest_dv_mm_s or _UNSIZED)
    pieces: list[tuple[datetime, datetime, float]] = []
    for start, end, size in zip(edges, edges[1:], sizes, strict=False):
        if size < math.inf and pieces and start - pieces[-1][1] <= seam:
            first, _, earlier = pieces.pop()
            pieces += (
                [(first, end, size)] if size == earlier else [(first, start, earlier), (start, end, size)]
            )
        elif size < math.inf:
            pieces.append((start, end, size))
    return pieces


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
            left += [Span(a, b, (name,), span.smallest_dv_mm_s) for a, b in parts if b - a > shortest]
    return joined(left, timedelta())


def open_windows(unresolved: Iterable[Unresolved]) -> list[Span]:
    """The spans that these suspicions leave in doubt."""
    return [Span(item.start, item.end, (item.satellite,)) for item in unresolved]


def uncovered(
    orbits: Iterable[Span], coverage: Iterable[Span], unresolved: Iterable[Unresolved]
) -> tuple[Span, ...]:
    """Where there is an orbit, but neither a verdict nor a suspicion. No satellite is passed over."""
    orbits, spoken = list(orbits), [*coverage, *open_windows(unresolved)]
    left = without(orbits, spoken, _SEAM)
    named = {name for span in (*spoken, *left) for name in span.satellites}
    silent = sorted({name for span in orbits for name in span.satellites} - named)
    return joined([*left, *(clipped(orbits, silent, -math.inf, math.inf) if silent else ())], timedelta())


def satellite_days(spans: Iterable[Span]) -> float:
    """Their total."""
    return sum(len(span.satellites) * (span.end - span.start) / timedelta(days=1) for span in spans)


def covers(spans: Iterable[Span], satellite: str, time: datetime) -> bool:
    """Whether a burn of this satellite at this time would have been found."""
    return any(satellite in span.satellites and span.start <= time <= span.end for span in spans)
