"""Suspicions: a satellite, a window, and the orbits either side. Most turn out to be no burn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from burnfit.formats.nanu import maneuver_windows
from burnfit.formats.sinex import Assignment
from burnfit.gnss.antennas import Pattern, satellite_pattern
from burnfit.gnss.constants import LIGHT_M_S
from burnfit.gnss.products import Products
from burnfit.gpstime import DAY, HOUR
from burnfit.screening.arcs import Arc
from burnfit.screening.precise import BREAK, FLAG, GAP
from burnfit.screening.stretches import HEALTH, Stretch, stretches
from burnfit.settings import ScreeningSettings

NANU, ALARM = "NANU", "detector alarm"
_FLAG_MARGIN_S = 1800.0  # a flag marks one interval, but the burn can be longer
_STALE_S = DAY  # for how long an old orbit can stay on the air


@dataclass(frozen=True)
class Candidate:
    """All that the fit needs to know from the products."""

    satellite: str
    first: float  # the window for a burn's centre
    last: float
    reasons: tuple[str, ...]
    before: Arc | None
    after: Arc | None
    inner: tuple[Arc, ...] = ()  # doubtful arcs inside the window, used if one burn does not explain it
    spacecraft: Assignment | None = None
    pattern: Pattern = Pattern()
    clock_rate: float | None = None  # m/s, as last known

    @property
    def span(self) -> tuple[float, float]:
        """From the first to the last time that can enter the fit."""
        return (
            min(self.before.first, self.first) if self.before else self.first,
            max(self.after.last, self.last) if self.after else self.last,
        )

    def surroundings(self, reach_s: float) -> tuple[float, float]:
        """The window and as much either side of it, within the span."""
        first, last = self.span
        return max(first, self.first - reach_s), min(last, self.last + reach_s)

    def parts(self) -> list["Candidate"]:
        """One candidate for each interval between the inner arcs."""
        arcs = [self.before, *self.inner, self.after]
        return [
            replace(self, first=first, last=last, before=before, after=after, inner=())
            for before, after in pairwise(arcs)
            for first, last in [_window(before, after, self.first, self.last)]
        ]


def screen(
    products: Products, settings: ScreeningSettings, observed_until: float = -np.inf
) -> list[Candidate]:
    """The candidates of all satellites. `observed_until` is the end of the observation files."""
    histories = {name: stretches(products, name, settings) for name in products.satellites}
    histories = {name: history for name, history in histories.items() if history}
    found = []
    for satellite, history in histories.items():
        peers = [other for name, other in histories.items() if name[0] == satellite[0]]
        own = [
            *_between(satellite, history, settings),
            *_at_ends(satellite, history, peers, observed_until, settings),
        ]
        for notice in maneuver_windows(list(products.notices)):
            if notice.satellite == satellite:
                last = min(notice.stop or np.inf, max(observed_until, *(peer[-1].arc.last for peer in peers)))
                own = _with_suspicion(own, satellite, history, notice.start, last, NANU, settings)
        found += [described for c in own if (described := _described(c, products))]
    return found


def from_alarms(
    products: Products, alarms: Iterable[tuple[str, float]], last: float, settings: ScreeningSettings
) -> list[Candidate]:
    """A candidate for the first alarm of each satellite. The burn may be hours older than the alarm."""
    found = {}
    for satellite, time in sorted(alarms, key=lambda alarm: -alarm[1]):
        arcs = [s.arc for s in stretches(products, satellite, settings) if s.arc.first < time]
        if arcs and len(before := _tail(arcs[-1].between(-np.inf, time), settings)):
            candidate = Candidate(
                satellite, _window(before, None, time, last)[0], last, (ALARM,), before, None
            )
            found[satellite] = _described(candidate, products)
    return [candidate for candidate in found.values() if candidate]


def interruptions(
    products: Products, satellite: str, settings: ScreeningSettings
) -> list[tuple[float, float]]:
    """The spans between a satellite's sound stretches. Only a candidate's verdict can speak for them."""
    history = stretches(products, satellite, settings)
    return [(history[early].arc.last, history[late].arc.first) for early, late in pairwise(_sound(history))]


def _between(satellite: str, history: Sequence[Stretch], settings: ScreeningSettings) -> list[Candidate]:
    found = []
    for early, late in pairwise(_sound(history)):
        before, after = _tail(history[early].arc, settings), _head(history[late].arc, settings)
        first, last = _window(before, after, before.last, after.first)
        reasons = [stretch.reason for stretch in history[early + 1 : late + 1]]
        if not all(stretch.arc.between(before.last, after.first).healthy.all() for stretch in history):
            reasons.append(HEALTH)
        if FLAG in reasons:
            first, last = max(first - _FLAG_MARGIN_S, before.first), min(last + _FLAG_MARGIN_S, after.last)
        inner = tuple(stretch.arc for stretch in history[early + 1 : late] if len(stretch.arc) >= 10)
        if after.first - before.last <= settings.longest_gap_days * DAY:
            found.append(
                Candidate(satellite, first, last, tuple(dict.fromkeys(reasons)), before, after, inner)
            )
        else:
            found.append(
                Candidate(satellite, first, before.last + settings.open_window_s, (GAP,), before, None)
            )
    return found


def _sound(history: Sequence[Stretch]) -> list[int]:
    return [index for index in range(len(history)) if not _doubtful(history, index)]


def _doubtful(history: Sequence[Stretch], index: int) -> bool:
    """Whether an inner stretch may be a centre's or an operator's failed fit through a burn."""
    if index in (0, len(history) - 1):
        return False
    arc, edges = history[index].arc, (history[index].reason, history[index + 1].reason)
    if len(arc) < 5 or not arc.healthy.any():
        return True
    return arc.last - arc.first <= DAY and BREAK in edges and FLAG not in edges


def _at_ends(
    satellite: str,
    history: Sequence[Stretch],
    peers: Sequence[Sequence[Stretch]],
    observed_until: float,
    settings: ScreeningSettings,
) -> list[Candidate]:
    """Suspicions with an orbit on one side only."""
    found = []
    arc = history[-1].arc
    others_end = float(np.quantile([peer[-1].arc.last for peer in peers], 0.4, method="lower"))
    flagged = arc.healthy.any() and not arc.healthy[-1]
    dropped = not arc.from_broadcast[-1] and others_end > arc.last + HOUR
    if flagged or dropped:
        before = _tail(arc, settings)
        last = min(max(others_end, arc.last, observed_until), before.last + settings.open_window_s)
        first, last = _window(before, None, before.last, last)
        found.append(Candidate(satellite, first, last, (HEALTH if flagged else GAP,), before, None))
    arc = history[0].arc
    others_begin = float(np.quantile([peer[0].arc.first for peer in peers], 0.6, method="higher"))
    if history[0].reason == FLAG:
        found.append(
            Candidate(satellite, arc.first - _FLAG_MARGIN_S, arc.first, (FLAG,), None, _head(arc, settings))
        )
    elif not arc.from_broadcast[0] and others_begin < min(arc.first - HOUR, observed_until):
        first = max(others_begin, arc.first - settings.open_window_s)
        found.append(Candidate(satellite, first, arc.first, (GAP,), None, _head(arc, settings)))
    return found


def _with_suspicion(
    own: list[Candidate],
    satellite: str,
    history: Sequence[Stretch],
    first: float,
    last: float,
    reason: str,
    settings: ScreeningSettings,
) -> list[Candidate]:
    """Add a reason to the candidates that a window touches, or a candidate if no orbit runs through it."""
    touched = [c.first <= last and first <= c.last for c in own]
    if any(touched):
        return [
            replace(c, reasons=(*c.reasons, reason)) if hit else c
            for c, hit in zip(own, touched, strict=True)
        ]
    arc = history[-1].arc
    if (
        first >= last
        or not arc.first < first
        or arc.last >= last
        or first - arc.last > settings.open_window_s
    ):
        return own
    before = _tail(arc, settings)
    return [
        *own,
        Candidate(
            satellite, max(first, _window(before, None, first, last)[0]), last, (reason,), before, None
        ),
    ]


def _tail(arc: Arc, settings: ScreeningSettings) -> Arc:
    arc = arc.trusted()
    return arc[arc.times >= arc.times[-1:] - settings.arc_s]


def _head(arc: Arc, settings: ScreeningSettings) -> Arc:
    return arc.trusted().between(-np.inf, arc.trusted().first + settings.arc_s)


def _window(before: Arc | None, after: Arc | None, first: float, last: float) -> tuple[float, float]:
    """Between the arcs. Broadcast records are predictions, so a burn can lie among them."""
    if before:
        measured = before.times[~before.from_broadcast]
        first = max(
            measured[-1] if len(measured) else before.first + min(HOUR, np.ptp(before.times) / 2),
            before.last - _STALE_S,
        )
    if after:
        last = after.first + (2 * HOUR if after.from_broadcast[0] else 0.0)
    return float(first), float(max(last, first + 1))


def _described(candidate: Candidate, products: Products) -> Candidate | None:
    """With the spacecraft's particulars; None if the PRN passed to another spacecraft."""
    satellite = candidate.satellite
    sides = [arc.times[len(arc) // 2] for arc in (candidate.before, candidate.after) if arc]
    craft = [found for time in sides if (found := products.spacecraft(satellite, time))]
    if len({assignment.svn for assignment in craft}) > 1:
        return None
    return replace(
        candidate,
        spacecraft=craft[0] if craft else None,
        pattern=satellite_pattern(products.antennas, satellite, sides[0]),
        clock_rate=clock[1] if (clock := known_clock(products, satellite, candidate.first)) else None,
    )


def known_clock(products: Products, satellite: str, time: float) -> tuple[float, float] | None:
    """The offset, m, and rate, m/s, of a line through the clock values nearest before a time."""
    rows = products.clocks.get(satellite, np.zeros((0, 2)))
    rows = rows[(rows[:, 0] <= time) & (rows[:, 0] > time - 2 * DAY)]
    if len(rows) >= 4:
        rows = rows[rows[:, 0] >= min(rows[-1, 0] - DAY / 2, rows[-4, 0])]
        rate, offset = np.polyfit(rows[:, 0] - time, rows[:, 1] * LIGHT_M_S, 1)
        return float(offset), float(rate)
    if (records := products.broadcast.get(satellite)) is None:
        return None
    record = records[max(int(np.searchsorted(records["toe"], time, "right")) - 1, 0)]
    return LIGHT_M_S * (record["af0"] + record["af1"] * (time - record["toc"])), LIGHT_M_S * record["af1"]
