"""Where the screening itself rules a burn out: tracking verifies an orbit, and nothing interrupts it."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from burnfit.basics.constants import GEOSYNCHRONOUS_ABOVE_M
from burnfit.basics.gpstime import DAY
from burnfit.gnss.broadcast import VALID_S
from burnfit.gnss.products import Products
from burnfit.results.coverage import sized_span
from burnfit.results.types import Span
from burnfit.screening.arcs import Arc
from burnfit.screening.chains import tolerance_m
from burnfit.screening.stretches import Stretch, is_sound
from burnfit.settings import Settings
from burnfit_orbit.constants import GM_EARTH
from burnfit_orbit.vectors import norm

Interval = tuple[float, float]


def verified(satellite: str, history: Sequence[Stretch], settings: Settings) -> list[tuple[Arc, Span]]:
    """Each sound stretch, up to its last SP3 record or the last upload of its broadcast records."""
    arcs = [stretch.arc for index, stretch in enumerate(history) if is_sound(history, index)]
    spans = ((arc, (arc.first, min(arc.verified_until, arc.last))) for arc in arcs)
    return [(arc, span) for arc, own in spans for span in screened_spans(satellite, arc, own, settings)]


def screened_spans(satellite: str, arc: Arc, span: Interval, settings: Settings) -> list[Span]:
    """A span of an unbroken arc, with the burn that would have broken it and been listed."""
    limits, radius = settings.screening, float(np.median(norm(arc.positions)))
    kinds = [settings.gps if satellite[0] == "G" else settings.other_meo]
    if radius > GEOSYNCHRONOUS_ABOVE_M:
        kinds = [settings.inclined_geosynchronous, settings.geostationary]
    measured, records = arc.times[~arc.from_broadcast], arc.times[arc.from_broadcast]
    found = []
    if len(measured):
        size = max(limits.kick_m_s, *(kind.smallest_burn_m_s for kind in kinds))
        found.append((max(span[0], measured[0]), min(span[1], measured[-1]), size))
    if len(records):
        has_gaps = (np.diff(arc.times) > 2 * VALID_S[satellite[0]]).any()
        apart_m = limits.across_gap_m[0] if has_gaps else tolerance_m(arc.positions, limits)
        size = max(apart_m * np.sqrt(GM_EARTH / radius**3), *(k.smallest_broadcast_burn_m_s for k in kinds))
        found.append((*span, size))
    margin = settings.search.detection_margin
    return [sized_span(satellite, first, last, margin * size) for first, last, size in found if first < last]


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
