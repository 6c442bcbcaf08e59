"""The units of work that `estimate` hands to its workers. Each depends on its arguments alone."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from burnfit import gpstime
from burnfit.archive.index import ORBITS, Entry, station_days
from burnfit.archive.loading import load_products, load_signals, read_all
from burnfit.archive.records import Outcome
from burnfit.coverage import joined
from burnfit.detectors.files import run_detectors
from burnfit.detectors.settings import MANEUVER, DetectorSettings
from burnfit.errors import BurnfitError, Skipped
from burnfit.estimation import thrusters
from burnfit.estimation.apparent import apparent, passes_of_table
from burnfit.gnss.constants import SYSTEMS
from burnfit.gnss.ephemeris import Ephemeris
from burnfit.gnss.products import Products
from burnfit.gnss.tracking import Track, extract_tracks
from burnfit.gpstime import DAY, HOUR, iso, stamp
from burnfit.progress import silent
from burnfit.result import Span, Unresolved
from burnfit.screening.candidates import Candidate, from_alarms, interruptions, screen
from burnfit.screening.cleared import Interval, orbit_days, without
from burnfit.settings import ScreeningSettings, Settings

_WATCHING_STATIONS = 40  # more would raise the same alarms
_LOADING = threading.Lock()


@dataclass(frozen=True)
class Screened:
    """A period's candidates, the days that it covers, and the days on which only detectors can see a burn."""

    candidates: tuple[Candidate, ...]
    coverage: tuple[Span, ...]
    unwatched: tuple[tuple[int, frozenset[str]], ...]  # day, and the satellites without a measured SP3 orbit
    skipped: tuple[Skipped, ...]


def screen_period(
    entries: Sequence[Entry],
    first: float,
    last: float,
    observed: Sequence[tuple[float, float]],
    settings: Settings,
) -> Screened:
    """Screen the products around a period, and keep the candidates whose windows begin in it."""
    products, skipped = load_products(entries)
    until = max((end for _, end in observed), default=-np.inf)
    found = screen(products, settings.screening, until)
    coverage, notes = _coverage(
        products, entries, {c.satellite for c in found}, (first, last), settings.screening
    )
    unwatched = []
    for day in np.arange(first, last, DAY):
        seen = [
            (max(begin, day), min(end, day + DAY))
            for begin, end in observed
            if begin < day + DAY and end > day
        ]
        if seen and (
            names := _without_precise(products, min(begin for begin, _ in seen), max(end for _, end in seen))
        ):
            unwatched.append((int(day // DAY), names))
    candidates = tuple(c for c in found if first <= c.first < last)
    return Screened(candidates, coverage, tuple(unwatched), (*skipped, *notes))


def watch_day(
    entries: Sequence[Entry], satellites: frozenset[str], settings: Settings
) -> tuple[list[Candidate], list[Skipped]]:
    """Candidates from the network detector's alarms on one day's observations."""
    stations = list(station_days(entries).values())
    chosen = [entry for files in stations[:: -(-len(stations) // _WATCHING_STATIONS)] for entry in files]
    others = [entry for entry in entries if entry.kind != "observation"]
    alarms, skipped, _ = run_detectors([*others, *chosen], ["network"], DetectorSettings(), settings, silent)
    raised = [
        (a.satellite or "", gpstime.from_datetime(a.start))
        for a in alarms
        if a.kind == MANEUVER and a.satellite in satellites
    ]
    if not raised:
        return [], skipped
    return from_alarms(
        load_products(others)[0], raised, max(entry.last for entry in chosen), settings.screening
    ), skipped


def station_tracks(
    files: Sequence[Entry],
    products: tuple[Entry, ...],
    wanted: Sequence[str],
    suspects: Sequence[str],
    settings: Settings,
) -> tuple[dict[str, Track], list[Skipped]]:
    """One station's day, reduced to the tracks of the wanted satellites."""
    with _LOADING:
        ephemeris, problems = _ephemeris(products)
    # Beside GPS, GLONASS clocks are too noisy to help a station's calibration, and would double its cost.
    spare = "R" not in {name[0] for name in wanted} and any(name[0] == "G" for name in ephemeris.satellites)
    signals, skipped = load_signals(files, ephemeris.products, systems=SYSTEMS.replace("R" * spare, ""))
    try:
        if signals and not ephemeris.satellites:
            raise BurnfitError("no orbit covers its day; add SP3 or broadcast files for that day")
        tracks = (
            extract_tracks(signals, ephemeris, wanted, suspects, settings.observations) if signals else {}
        )
    except BurnfitError as error:
        return {}, [*problems, *skipped, Skipped(files[0].path, str(error))]
    return tracks, [*problems, *skipped]


def table_outcome(entry: Entry, settings: Settings) -> Outcome:
    """Gienger and Pereira's observation table gives passes. It has no geometry for a ΔV vector."""
    files, skipped = read_all([entry])
    if not files:
        return Outcome(Span(stamp(0), stamp(0)), skipped=tuple(skipped), inputs=(entry.path,))
    table = files[entry.kind][0]
    window = Span(stamp(table.times.min()), stamp(table.times.max()), (table.satellite or "?",))
    found = apparent(
        passes_of_table(table, settings.passes), None, thrusters.acceleration(None), settings.passes
    )
    unresolved = [
        Unresolved(
            window.satellites[0],
            window.start,
            window.end,
            f"the observation table shows an apparent burn of {best.apparent_dv_mm_s:.0f} mm/s from "
            f"{iso(best.apparent_start, 0)} at {best.station}; the true ΔV "
            "needs orbits and RINEX observations",
            found.estimates,
        )
        for best in found.estimates
        if best.best
    ]
    return Outcome(window, (), tuple(unresolved), tuple(skipped), (entry.path,))


@lru_cache(maxsize=1)  # a day's stations come one after another
def _ephemeris(entries: tuple[Entry, ...]) -> tuple[Ephemeris, list[Skipped]]:
    products, skipped = load_products(entries)
    return Ephemeris(products), skipped


def _coverage(
    products: Products,
    entries: Sequence[Entry],
    suspects: set[str],
    period: Interval,
    settings: ScreeningSettings,
) -> tuple[tuple[Span, ...], list[Skipped]]:
    """What the orbits clear, and a note on each orbit that is there but that no candidate bridges."""
    coverage, notes = [], []
    for name in products.satellites:
        days = orbit_days(products, name, *period)
        holes = interruptions(products, name, settings) if name in suspects else []
        coverage += [Span(stamp(first), stamp(last), (name,)) for first, last in without(days, holes)]
        for begin, end in holes:
            lost = [day for day in days if begin <= day[0] and day[1] <= end]
            if lost and end - begin > settings.longest_gap_days * DAY:
                span = f"from {iso(lost[0][0], 0)[:10]} to {iso(lost[-1][0], 0)[:10]}"
                files = (e for e in entries if e.kind in ORBITS and e.overlaps(*lost[0]))
                notes += [
                    Skipped(file.path, f"{name}'s orbit is too broken {span} to be searched for burns")
                    for file in sorted(files, key=lambda e: abs(e.first - lost[0][0]))[:1]
                ]
    return joined(coverage), notes


def _without_precise(products: Products, first: float, last: float) -> frozenset[str]:
    """The satellites of those systems that measured SP3 orbits do not cover over a span."""
    measured = {name: series.times[~series.predicted] for name, series in products.precise.items()}
    covered = {
        name[0]
        for name, t in measured.items()
        if (np.abs(t - first) < HOUR).any() and (np.abs(t - last) < HOUR).any()
    }
    return frozenset(name for name in products.satellites if name[0] not in covered)
