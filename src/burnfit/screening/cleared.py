"""Where the screening itself rules a burn out: tracking vouches for an orbit, and nothing interrupts it."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from burnfit.basics.gpstime import DAY
from burnfit.gnss.products import Products
from burnfit.screening.stretches import Stretch, is_sound

Interval = tuple[float, float]


def vouched(history: Sequence[Stretch]) -> list[Interval]:
    """Each sound stretch, up to its last SP3 record or the last upload of its broadcast records."""
    arcs = [stretch.arc for index, stretch in enumerate(history) if is_sound(history, index)]
    return [(arc.first, end) for arc in arcs if (end := min(arc.vouched_until, arc.last)) > arc.first]


def measured(history: Sequence[Stretch]) -> list[Interval]:
    """The parts of the sound stretches that SP3 records span."""
    arcs = [s.arc[~s.arc.from_broadcast] for index, s in enumerate(history) if is_sound(history, index)]
    return [(arc.first, arc.last) for arc in arcs if len(arc)]


def interruptions(history: Sequence[Stretch]) -> list[Interval]:
    """The spans between sound stretches. Only a candidate's verdict can speak for them."""
    arcs = [stretch.arc for index, stretch in enumerate(history) if is_sound(history, index)]
    return [(early.last, late.first) for early, late in pairwise(arcs)]


def orbit_days(products: Products, satellite: str, first: float, last: float) -> list[Interval]:
    """For each day with a measured or a broadcast orbit, the part between the first and the last of all."""
    times, spans = products.epochs(satellite), []
    for day in np.arange(first, last, DAY):
        if ((times >= day) & (times < day + DAY)).any():
            begin = max(times[0], day)
            spans.append((begin, max(min(times[-1], day + DAY), begin + 1)))
    return spans


def within(spans: Iterable[Interval], first: float, last: float) -> list[Interval]:
    """The parts of the spans between two times."""
    return [(max(a, first), min(b, last)) for a, b in spans if a < last and first < b]
