"""One satellite's history as stretches of unbroken orbit, with broadcast records standing in for SP3."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from burnfit.basics.gpstime import DAY
from burnfit.gnss import broadcast
from burnfit.gnss.products import Products
from burnfit.gnss.statistics import runs
from burnfit.results.codes import BREAK, FLAG, HEALTH, STEP
from burnfit.screening import precise
from burnfit.screening.arcs import FEWEST_POSITIONS, Arc, broadcast_arc, precise_arc
from burnfit.screening.chains import chains, tolerance_m
from burnfit.settings import ScreeningSettings
from burnfit_orbit.vectors import norm

_NEAR_PRECISE_S = 1000.0


@dataclass(frozen=True)
class Stretch:
    """An arc, and what parts it from the one before."""

    arc: Arc
    reason: str


def stretches(products: Products, satellite: str, settings: ScreeningSettings) -> list[Stretch]:
    """In time order, without overlap."""
    series, records = products.precise.get(satellite), products.broadcast.get(satellite)
    found = [
        Stretch(precise_arc(p.series), p.reason) for p in (precise.pieces(series, settings) if series else [])
    ]
    linked = chains(satellite, records, settings) if records is not None else []
    stand_ins = []
    for chain, following in zip(linked, [*linked[1:], None], strict=False):
        arc = broadcast_arc(satellite, chain)
        if following is not None and chain["toe"][-1] < following["toe"][-1]:  # stale records after new ones
            arc = arc[arc.times < broadcast_arc(satellite, following[:1]).first]
        for part in _outside(arc, found):
            stand_ins += _attach(satellite, chain, part, found, settings)
    result: list[Stretch] = []
    for stretch in sorted(found + stand_ins, key=lambda stretch: stretch.arc.first):
        if result and stretch.arc.first <= result[-1].arc.last:
            continue  # an odd chain inside a longer one: records filed under the wrong PRN
        result += _split_at_health_flags(stretch)
    return result


def _outside(arc: Arc, precise_stretches: list[Stretch]) -> list[Arc]:
    """The parts of a broadcast arc that no SP3 stretch covers."""
    edges = np.array(
        [(s.arc.first - _NEAR_PRECISE_S, s.arc.last + _NEAR_PRECISE_S) for s in precise_stretches]
    )
    passed = np.sum(arc.times[:, None] > edges.reshape(1, -1, 2)[..., 0], axis=1)
    free = passed == np.sum(arc.times[:, None] > edges.reshape(1, -1, 2)[..., 1], axis=1)
    return [arc[free & (passed == gap)] for gap in np.unique(passed[free])]


def _attach(
    satellite: str, chain: np.ndarray, part: Arc, found: list[Stretch], settings: ScreeningSettings
) -> list[Stretch]:
    """Join a broadcast arc to the SP3 stretch that its records agree with, or return it as a stretch."""
    earlier = [i for i, s in enumerate(found) if s.arc.first < part.first]
    later = [i for i, s in enumerate(found) if s.arc.first > part.first]
    for index, edge in [(i, -1) for i in earlier[-1:]] + [(i, 0) for i in later[:1]]:
        arc = found[index].arc
        near = arc[~arc.from_broadcast]
        near = near[np.abs(near.times - near.times[edge]) < 6 * broadcast.VALID_S[satellite[0]]]
        record, valid = broadcast.nearest(satellite, chain, near.times)
        if not valid.any():
            continue
        times = near.times[valid][[edge]]
        miss = norm(
            broadcast.states(satellite, chain[record[valid][[edge]]], times)[:, :3]
            - near.positions[valid][edge]
        )
        if miss[0] < tolerance_m(arc.positions, settings):
            found[index] = replace(found[index], arc=arc + part, reason=found[index].reason if edge else STEP)
            return []
        if edge and chain["toe"][0] < near.last - broadcast.VALID_S[satellite[0]]:
            return []  # SP3 had already left this orbit behind
    return [Stretch(part, STEP)] if len(part) >= FEWEST_POSITIONS else []


def _split_at_health_flags(stretch: Stretch) -> list[Stretch]:
    """A flag that is lifted again may hide a burn too small to break the chain; the fit will tell."""
    arc = stretch.arc
    lifted = np.diff(arc.healthy, prepend=True) & arc.healthy & (np.cumsum(arc.healthy) > 1)
    return [Stretch(arc[run], HEALTH if run.start else stretch.reason) for run in runs(lifted)]


def is_sound(history: Sequence[Stretch], index: int) -> bool:
    """False for an inner stretch that may be a centre's or an operator's failed fit through a burn."""
    if index in (0, len(history) - 1):
        return True
    previous, own, following = history[index - 1 : index + 2]
    if len(own.arc) < FEWEST_POSITIONS:
        return False
    if own.arc.last - own.arc.first > DAY:
        return True
    if not own.arc.healthy.any():  # a flag that never lifts says nothing about this stretch
        return not (previous.arc.healthy.any() or following.arc.healthy.any())
    edges = own.reason, following.reason
    return BREAK not in edges or FLAG in edges
