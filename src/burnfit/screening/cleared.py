"""Where the screening itself rules a burn out: an orbit is there, and nothing interrupts it."""

from collections.abc import Iterable

import numpy as np

from burnfit.gnss.products import Products
from burnfit.gpstime import DAY

Interval = tuple[float, float]


def orbit_days(products: Products, satellite: str, first: float, last: float) -> list[Interval]:
    """For each day with a measured or a broadcast orbit, the part between the first and the last of all."""
    series, records = products.precise.get(satellite), products.broadcast.get(satellite)
    measured = series.times[~series.predicted] if series else np.zeros(0)
    times = np.concatenate([measured, np.zeros(0) if records is None else records["toe"]])
    spans = []
    for day in np.arange(first, last, DAY):
        if ((times >= day) & (times < day + DAY)).any():
            begin = max(times.min(), day)
            spans.append((begin, max(min(times.max(), day + DAY), begin + 1)))
    return spans


def without(spans: list[Interval], holes: Iterable[Interval]) -> list[Interval]:
    """What is left of the spans outside the holes."""
    for begin, end in holes:
        parts = (part for a, b in spans for part in ((a, min(b, begin)), (max(a, end), b)))
        spans = [(a, b) for a, b in parts if a < b]
    return spans
