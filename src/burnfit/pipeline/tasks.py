"""The units of work that `estimate` hands to its workers. Each depends on its arguments alone."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

import numpy as np

from burnfit.basics import gpstime
from burnfit.basics.gpstime import DAY, HOUR, iso, stamp
from burnfit.basics.progress import silent
from burnfit.catalogue.last_arcs import supplemented
from burnfit.catalogue.ledger import Outcome
from burnfit.detectors.files import run_detectors
from burnfit.detectors.names import MANEUVER
from burnfit.errors import BurnfitError, Skipped
from burnfit.estimation import thrusters
from burnfit.estimation.apparent import apparent, passes_of_table
from burnfit.gnss.ephemeris import Ephemeris
from burnfit.gnss.products import Products
from burnfit.gnss.tracking import Track, tracks_by_place
from burnfit.gnss.vetting import vetted
from burnfit.inputs.index import ORBITS, Entry, station_days
from burnfit.inputs.loading import load_products, load_signals, read_all, station_notes
from burnfit.pipeline.station_choice import far_apart_first
from burnfit.results.codes import APPARENT, remark
from burnfit.results.coverage import clipped, joined
from burnfit.results.types import Span, Unresolved
from burnfit.screening.arcs import sources
from burnfit.screening.candidates import Candidate, Suspect
from burnfit.screening.cleared import Interval, interruptions, measured, orbit_days, verified, within
from burnfit.screening.suspicions import from_alarms, histories, screen, with_suspects
from burnfit.settings import ScreeningSettings, Settings

_WATCHING_SHARE = 4 / 3  # times the stations of a fit; more would raise the same alarms
_DETECTION_DELAY_S = 600.0
_LOADING = threading.Lock()


@dataclass(frozen=True)
class OrbitFiles:
    """What a period is screened from."""

    entries: Sequence[Entry]
    last_arcs: Products
    suspects: Sequence[Suspect]

    def load(self, settings: Settings) -> tuple[Products, list[Skipped]]:
        """Without the excluded satellites."""
        products, skipped = load_products(self.entries)
        return supplemented(products, self.last_arcs).without(settings.excluded.satellites), skipped

    def trusted(self, products: Products) -> Products:
        """Without each new suspect's orbit from its window on."""
        for suspect in (suspect for suspect in self.suspects if not suspect.remembered):
            products = products.until(suspect.satellite, suspect.first)
        return products


@dataclass(frozen=True)
class Screened:
    """What the orbit products say of a period."""

    candidates: tuple[Candidate, ...]  # also those whose windows begin outside it
    cleared: dict[str, list[Span]]  # by the evidence for it
    orbits: tuple[Span, ...]
    precise: tuple[Span, ...]  # where SP3 records run unbroken
    stretch_starts: dict[str, list[float]]
    unwatched: dict[int, frozenset[str]]  # by day, the satellites that only the detectors can clear
    skipped: tuple[Skipped, ...]


@dataclass(frozen=True)
class Watched:
    """What the detectors say of a day."""

    alarms: list[tuple[str, float]]
    on_course_until: dict[str, float]  # the last time that the ranges followed a satellite's prediction
    skipped: list[Skipped]
    stations: tuple[str, ...]


def screen_period(
    files: OrbitFiles, period: Interval, observed: Sequence[Interval], settings: Settings
) -> Screened:
    """Screen the products around a period. `observed` are the spans of the observation files."""
    entries, (whole, skipped) = files.entries, files.load(settings)
    skipped += _predictions(entries)
    products = files.trusted(whole)
    known = histories(products, settings.screening)
    found = screen(products, settings.screening, max((end for _, end in observed), default=-np.inf), known)
    found = with_suspects(found, whole, files.suspects, settings.screening)
    cleared: dict[str, list[Span]] = {}
    for name, history in known.items():
        for arc, whole_span in verified(name, history, settings):
            for part in clipped([whole_span], (), *period):
                for evidence in sources([arc.between(*map(gpstime.from_datetime, (part.start, part.end)))]):
                    cleared.setdefault(evidence, []).append(part)
        skipped += _too_broken(products, entries, name, interruptions(history), period, settings.screening)
    orbits = joined(
        Span(stamp(first), stamp(last), (name,))
        for name in whole.satellites
        for first, last in orbit_days(whole, name, *period)
    )
    unwatched = {}
    for day in np.arange(*period, DAY):
        if seen := within(observed, day, day + DAY):
            span = min(first for first, _ in seen), max(last for _, last in seen)
            unwatched[int(day // DAY)] = _unwatched(products, found, *span) - {
                s.satellite for s in files.suspects if s.first < span[1] and not s.remembered
            }
    starts = {name: [stretch.arc.first for stretch in history] for name, history in known.items()}
    precise = joined(
        Span(stamp(first), stamp(last), (name,))
        for name, history in known.items()
        for first, last in within(measured(history), *period)
    )
    return Screened(tuple(found), cleared, orbits, precise, starts, unwatched, tuple(skipped))


def watch_day(entries: Sequence[Entry], satellites: frozenset[str], settings: Settings) -> Watched:
    """Run the detectors on one day's observations. Ranges that follow a prediction verify it."""
    network = list(far_apart_first(station_days(entries)).items())
    stations = dict(network[: round(_WATCHING_SHARE * settings.search.most_stations)])
    chosen = [entry for files in stations.values() for entry in files]
    others = [entry for entry in entries if entry.kind != "observation"]
    methods = "network", "pseudorange"
    run = run_detectors([*others, *chosen], methods, settings.detectors, settings, silent)
    alarms, tracked, skipped = run.alarms, run.watched, run.skipped
    skipped += [note for path, finding in run.findings for note in station_notes(path, [finding], satellites)]
    raised = [
        (a.satellite or "", gpstime.from_datetime(a.start))
        for a in alarms
        if a.kind == MANEUVER and a.satellite in satellites
    ]
    on_course = {name: tracked[name] - _DETECTION_DELAY_S for name in sorted(satellites & tracked.keys())}
    for name, time in raised:  # the burn may be as old as the prediction
        on_course[name] = min(on_course[name], time - DAY)
    return Watched(raised, on_course, skipped, tuple(stations))


def alarm_candidates(
    files: OrbitFiles, alarms: Sequence[tuple[str, float]], data_end: float, settings: Settings
) -> list[Candidate]:
    """For alarms that no other candidate accounts for."""
    return from_alarms(files.load(settings)[0], alarms, data_end, settings.screening)


def station_tracks(
    files: Sequence[Entry],
    products: tuple[Entry, ...],
    wanted: Sequence[str],
    suspects: Sequence[str],
    settings: Settings,
) -> tuple[dict[str, list[Track]], list[Skipped]]:
    """One station's day, reduced to the tracks of the wanted satellites."""
    with _LOADING:
        ephemeris, problems = _ephemeris(products, settings.excluded.satellites)
    systems = {name[0] for name in ephemeris.satellites}
    if "G" in systems:  # beside it, GLONASS clocks are too noisy to help a calibration, and double its cost
        systems -= {"R"}
    signals, skipped = load_signals(
        files, ephemeris.products, systems="".join(systems | {name[0] for name in wanted})
    )
    try:
        if signals and not ephemeris.satellites:
            raise BurnfitError("no orbit covers its day; add SP3 or broadcast files for that day")
        if signals is None or not set(wanted) & set(signals.satellites):
            return {}, [*problems, *skipped]
        signals = vetted(signals, ephemeris, settings.observations)
        skipped += station_notes(files[0].path, signals.findings, wanted)
        tracks = tracks_by_place(signals, ephemeris, wanted, suspects, settings.observations)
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
    reasons = [
        remark(APPARENT, size=one.apparent_dv_mm_s, time=iso(one.apparent_start, 0), station=one.station)
        for one in found.estimates
        if one.best
    ]
    given = window.satellites[0], window.start, window.end
    unresolved = [Unresolved(*given, str(reason), found.estimates, (reason.code,)) for reason in reasons]
    return Outcome(window, (), tuple(unresolved), tuple(skipped), (entry.path,))


@lru_cache(maxsize=1)  # a day's stations come one after another
def _ephemeris(entries: tuple[Entry, ...], excluded: tuple[str, ...]) -> tuple[Ephemeris, list[Skipped]]:
    products, skipped = load_products(entries)
    return Ephemeris(products.without(excluded)), skipped


def _predictions(entries: Sequence[Entry]) -> list[Skipped]:
    notes = []
    for file in read_all(entry for entry in entries if entry.kind == "sp3")[0].get("sp3", []):
        if file.predicted.any():
            first = iso(file.times[file.predicted.any(axis=1)][0], 0)
            cause = (
                f"{file.predicted.sum()} records from {first} on are predicted, and are no evidence of a burn"
            )
            unmeasured = (file.predicted | np.isnan(file.positions[..., 0])).all(axis=0)
            only = f"; it has no others of {' '.join(compress(file.satellites, unmeasured))}"
            notes.append(Skipped(file.path, f"{cause} or of none" + only * bool(0 < unmeasured.mean() < 1)))
    return notes


def _too_broken(
    products: Products,
    entries: Sequence[Entry],
    name: str,
    holes: Sequence[Interval],
    period: Interval,
    settings: ScreeningSettings,
) -> list[Skipped]:
    """A note on each orbit that is there, but that no candidate bridges."""
    notes = []
    for begin, end in (hole for hole in holes if hole[1] - hole[0] > settings.longest_gap_days * DAY):
        if lost := [day for day in orbit_days(products, name, *period) if begin <= day[0] and day[1] <= end]:
            span = f"from {iso(lost[0][0], 0)[:10]} to {iso(lost[-1][0], 0)[:10]}"
            files = (e for e in entries if e.kind in ORBITS and e.overlaps(*lost[0]))
            notes += [
                Skipped(file.path, f"{name}'s orbit is too broken {span} to be searched for burns")
                for file in sorted(files, key=lambda e: abs(e.first - lost[0][0]))[:1]
            ]
    return notes


def _unwatched(products: Products, found: Sequence[Candidate], first: float, last: float) -> frozenset[str]:
    """The satellites of which neither measured SP3 records nor a candidate's fit will speak over a span."""
    first, last = first + HOUR / 2, last - HOUR / 2
    fitted = {
        c.satellite
        for c in found
        if c.span[0] <= first and last <= (min(c.span[1], c.verified_until) if c.after else c.last)
    }

    def is_measured(name: str) -> bool:
        series = products.precise.get(name)
        times = series.times[~series.predicted] if series else np.zeros(0)
        return all((np.abs(times - edge) < HOUR).any() for edge in (first, last))

    return frozenset(name for name in products.satellites if name not in fitted and not is_measured(name))
