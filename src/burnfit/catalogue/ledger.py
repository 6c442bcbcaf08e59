"""What a run works out and a catalogue keeps, each under a digest of all that it depends on."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import timedelta

import numpy as np

from burnfit.errors import Skipped
from burnfit.results.crowds import crowd_cause, crowds
from burnfit.results.types import Maneuver, Span, Unresolved
from burnfit.screening.suspicions import ALARM

_SAME_BURN = timedelta(minutes=20)
_TOGETHER = timedelta(minutes=10)
_STALE = timedelta(days=1)


@dataclass(frozen=True)
class Outcome:
    """One candidate's verdict. It is empty if the candidate was cleared."""

    window: Span
    maneuvers: tuple[Maneuver, ...] = ()
    unresolved: tuple[Unresolved, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    inputs: tuple[str, ...] = ()
    coverage: tuple[Span, ...] = ()  # where it leaves no room for another burn
    evidence: tuple[str, ...] = ()  # what that rests on

    def overlaps(self, other: "Outcome") -> bool:
        """Whether both speak of the same satellite at the same time."""
        a, b = self.window, other.window
        return a.satellites == b.satellites and a.start < b.end and b.start < a.end


@dataclass(frozen=True)
class Period:
    """Ten days that have been screened, and the keys of their outcomes."""

    number: int
    outcomes: tuple[str, ...] = ()
    coverage: tuple[Span, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    evidence: tuple[str, ...] = ()  # what the coverage rests on
    orbits: tuple[Span, ...] = ()  # where there is any orbit at all


@dataclass
class Ledger:
    """Finished work by key. This one lives in memory; a catalogue's also writes each item down."""

    outcomes: dict[str, Outcome] = field(default_factory=dict)
    periods: dict[str, Period] = field(default_factory=dict)

    def add(self, key: str, item: Outcome | Period) -> None:
        """Note finished work."""
        if isinstance(item, Outcome):
            self.outcomes[key] = item
        else:
            self.periods[key] = item


def digest(*values: object) -> str:
    """A key that changes when any of the values does."""
    hashed = hashlib.sha256()

    def take(value: object) -> None:
        if isinstance(value, np.ndarray):
            hashed.update(value.tobytes())
        elif is_dataclass(value):
            take([getattr(value, part.name) for part in fields(value)])
        elif isinstance(value, tuple | list):
            for item in value:
                take(item)
        else:
            hashed.update(repr(float(value) if isinstance(value, float) else value).encode() + b"|")

    take(values)
    return hashed.hexdigest()[:24]


def carried_over(
    old: Mapping[str, Outcome], new: Mapping[str, Outcome], present: set[str], searched: Iterable[Span]
) -> dict[str, Outcome]:
    """The outcomes to keep. An old one goes only when this run had its files and looked at its window,
    or knows more about the same burn: taking files out of the folder loses nothing."""
    searched = list(searched)
    kept = dict(new)
    for key, outcome in old.items():
        window = outcome.window
        if key in new:
            continue
        rivals = {name: other for name, other in new.items() if other.overlaps(outcome)}
        looked = any(
            s.start <= window.start < s.end
            and set(window.satellites) <= set(s.satellites or window.satellites)
            for s in searched
        )
        if set(outcome.inputs) <= present and (looked or rivals):
            continue
        informed = [other for other in rivals.values() if not set(other.inputs) <= set(outcome.inputs)]
        if any(other.maneuvers or not outcome.maneuvers for other in informed):
            continue
        for name in rivals:
            kept.pop(name, None)
        kept[key] = outcome
    return kept


def findings(outcomes: Iterable[Outcome]) -> tuple[list[Maneuver], list[Unresolved], list[str], list[Span]]:
    """The burns and the open suspicions; a warning for each crowd of them, and the windows it leaves open."""
    outcomes = list(outcomes)
    maneuvers, unresolved = _distinct(outcomes)
    # A product that ends or drops satellites leaves many suspicions at once, each for a reason of its own.
    misfits = [
        item for item in unresolved if "no observations" not in item.reason and "PRN" not in item.reason
    ]
    items: list[Maneuver | Unresolved] = [*maneuvers, *misfits]
    moments = [(m.satellite, m.epoch, m.epoch) for m in maneuvers] + [
        (u.satellite, u.start, u.end) for u in misfits
    ]
    groups = crowds(moments, _TOGETHER)
    crowded = [items[index] for group in groups for index in group]
    windows = [o.window for o in outcomes if any(item in crowded for item in (*o.maneuvers, *o.unresolved))]
    return (
        [m for m in maneuvers if m not in crowded],
        [u for u in unresolved if u not in crowded],
        [crowd_cause([moments[index] for index in group]) for group in groups],
        windows,
    )


def _distinct(outcomes: Iterable[Outcome]) -> tuple[list[Maneuver], list[Unresolved]]:
    """In time order. A burn that two windows found is listed once, with its better estimate."""
    burns: dict[str, list[tuple[int, Maneuver]]] = {}
    outcomes = list(outcomes)
    found = [(index, m) for index, outcome in enumerate(outcomes) for m in outcome.maneuvers]
    for index, burn in sorted(found, key=lambda item: (item[1].epoch_sigma_s, item[1].epoch)):
        own = burns.setdefault(burn.satellite, [])
        reach = _SAME_BURN + timedelta(seconds=3 * burn.epoch_sigma_s)
        if not any(source != index and abs(other.epoch - burn.epoch) < reach for source, other in own):
            own.append((index, burn))
    unresolved = {item for outcome in outcomes for item in outcome.unresolved}
    # The detectors go on sounding while an old orbit is on the air.
    unresolved -= {
        item
        for item in unresolved
        for _, burn in burns.get(item.satellite, ())
        if item.reason.startswith(ALARM) and item.start - _STALE <= burn.epoch <= item.end
    }
    return (
        sorted((burn for own in burns.values() for _, burn in own), key=lambda m: (m.epoch, m.satellite)),
        sorted(unresolved, key=lambda u: (u.start, u.satellite, u.reason)),
    )
