"""Whether the sigmas and the 99 % intervals are true, for burns from orbits alone and with stations.

Usage: python -m benchmarks.calibration [--tuning] [--save FILE] [orbits|stations]...

The burns are simulated with `orekit_truth`, and added to real orbits and observations. The fit is told only
the window. By default the days and the seed are held out: no setting was chosen on them, and none may be.
With --tuning it uses the days and the seed on which the priors were set.

The burns are not drawn from the prior. `thrust_shapes.random_burn` gives their shapes and lengths, and
`random_dv` here their sizes and directions.
"""

import argparse
import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import scoring
from benchmarks.common import SETTINGS, data, exit_if_missed, pool, verdict
from benchmarks.injection import MASK, class_of
from benchmarks.orekit_truth import Truth
from benchmarks.quiet_days import outcome, quiet_arcs, suspect
from benchmarks.thrust_shapes import FAMILIES, random_burn
from burnfit.basics.gpstime import DAY, HOUR, parse
from burnfit.estimation.resolve import resolve
from burnfit.gnss.ephemeris import Ephemeris, known_clock
from burnfit.gnss.tracking import extract_tracks
from burnfit.inputs.index import index, station_days
from burnfit.inputs.loading import load_products, load_signals
from burnfit.results.quality import doubts
from burnfit_orbit.vectors import norm, unit

HELD_OUT = {
    "seed": 20261225,
    "station seed": 20261226,
    "day gaps": ("quiet-orbits-2023/*", "five-days-2023/*"),  # GFZ and CODE
    "short gaps": ("formats/gbm18432*", "formats/ESA0OPSULT*"),  # GFZ 2015-05-05, ESA 2023-08-20
    "network": ("g25-2010-network/IGS*", "g25-2010-network/*2070.10D*"),
    "orbit ends": "2010-07-26T10:00",
    "per satellite": 10,
}
TUNING = {
    "seed": 0,
    "station seed": 0,
    "day gaps": ("ten-days-2019/*", "g25-2010/*", "g05-2009/*"),  # Wuhan, CODE and the IGS
    "short gaps": ("g26-2019/*", "quiet-station-2020/COD*"),
    "network": ("quiet-network-2016/*",),
    "orbit ends": "2016-02-13T00:00",
    "per satellite": 4,
}
ORBIT_BURNS = {"gps": 130, "other_meo": 90, "inclined_geosynchronous": 50, "geostationary": 50}
SHORT_GAP_SHARE = 0.3  # of those; the others lie in a gap of a whole day


def random_dv(kind: str, random: np.random.Generator) -> np.ndarray | None:
    """Return a ΔV for a geosynchronous class, m/s, or None where that of `random_burn` serves."""

    def size(smallest: float, largest: float) -> float:
        return random.choice([-1, 1]) * np.exp(random.uniform(np.log(smallest), np.log(largest)))

    if kind == "inclined_geosynchronous":
        return size(0.3, 3.0) * unit(random.normal([0, 1, 0], [0.05, 0, 0.4]))
    if kind == "geostationary" and random.random() < 0.3:  # north-south
        return size(3.0, 7.0) * unit(random.normal([0, 0, 1], 0.015))
    if kind == "geostationary":
        return size(0.03, 0.3) * unit(random.normal([0, 1, 0], 0.05))
    return None


def turn_rad_s(truth: Truth, time: float) -> float:
    """Return the rate at which the orbital frame turns, and with it a direction that is inertially fixed."""
    position, velocity = truth.quiet(np.array([time])).reshape(2, 3)
    return norm(np.cross(position, velocity)) / norm(position) ** 2


def with_burn(truth: Truth, candidate, tracks, burn) -> tuple:
    """Return the candidate and the tracks as they would have been with the burn."""
    after, tracks = truth.added(burn, candidate.after, tracks)
    return replace(candidate, after=after), tracks


def trial(candidate, tracks, burn, **labels) -> dict:
    found = resolve(candidate, tracks, SETTINGS).maneuvers
    labels |= {"satellite": candidate.satellite, "doubtful": any(map(doubts, found))}
    return labels | scoring.scored(found, burn)


def orbit_cases(days: dict) -> list[tuple]:
    """Return the gaps to cut, each as its satellite, its arc, and its first and last time."""
    random, gaps = np.random.default_rng(days["seed"]), {}
    for name, arc in whole_days(days["day gaps"], 71):
        for day in np.arange(arc.first // DAY + 1, (arc.last + HOUR) // DAY - 1) * DAY:
            gaps.setdefault((class_of(name, arc), "day"), []).append((name, arc, day, day + DAY))
    for name, arc in whole_days(days["short gaps"], 23):
        middle = (arc.first + arc.last) / 2
        gaps.setdefault((class_of(name, arc), "short"), []).append(
            (name, arc, middle - 2 * HOUR, middle + 2 * HOUR)
        )

    cases = []
    for kind, count in ORBIT_BURNS.items():
        short = gaps.get((kind, "short"), [])
        short_count = min(round(SHORT_GAP_SHARE * count), 2 * len(short))
        for own, own_count in ((short, short_count), (gaps[kind, "day"], count - short_count)):
            order = np.resize(random.permutation(len(own)), own_count)
            cases += [own[place] for place in order]
    return cases


def orbit_input(seed: int, number: int, name: str, arc, first: float, last: float) -> tuple:
    """Return a quiet candidate, the same with a burn, that burn, and the labels of its row."""
    random, quiet = np.random.default_rng([seed, number]), suspect(name, arc, first, last)
    truth = Truth(quiet.before[-11:] + arc.between(quiet.first + 1, quiet.after.last))
    family, kind = FAMILIES[number % len(FAMILIES)], class_of(name, arc)
    middle = random.uniform(first + HOUR, last - HOUR)
    burn = random_burn(family, middle, turn_rad_s(truth, middle), random)
    if (dv := random_dv(kind, random)) is not None:
        burn = replace(burn, dv=dv)
    labels = {"family": family, "group": kind, "gap": "a day" if last - first >= DAY else "four hours"}
    return quiet, with_burn(truth, quiet, [], burn)[0], burn, labels


def between_arcs(*case) -> tuple[dict, list[dict]]:
    quiet, burnt, burn, labels = orbit_input(*case)
    return outcome(quiet), [trial(burnt, [], burn, **labels)]


@cache
def network(patterns: tuple[str, ...]):
    entries = index([path for one in patterns for path in data("").glob(one)], check=False)[0]
    products = load_products(entries)[0]
    stations = [load_signals(files, products, systems="G")[0] for files in station_days(entries).values()]
    return products, Ephemeris(products), stations


def station_inputs(days: dict, name: str, arc) -> tuple[tuple, list[tuple]]:
    """Return the quiet candidate and its tracks, and the input of each trial.

    The orbit is taken out until midnight, or for 14 hours. One to eight stations see each burn. A quarter of
    the burns have no orbit after them.
    """
    (products, ephemeris, stations), prn = network(days["network"]), int(name[1:])
    found = (extract_tracks(one, ephemeris, [name], (), SETTINGS.observations) for one in stations)
    tracks = [track for own in found for track in own.values()]
    first = parse(days["orbit ends"])
    last = first + 14 * HOUR
    quiet = replace(suspect(name, arc, first, last), clock_rate=known_clock(products, name, first - 1)[1])
    truth = Truth(quiet.before[-11:] + arc.between(first, np.inf))

    def seeing(time: float) -> set[str]:
        position = truth.quiet(np.array([time]))[0, :3]
        high = (t for t in tracks if unit(position - t.site.position) @ t.site.axes[2] > MASK)
        return {t.site.name for t in high if len(t.between(time - 300, time + 300)) >= 15}

    inputs = []
    for number in range(days["per satellite"]):
        random = np.random.default_rng([days["station seed"], prn, number])
        family = FAMILIES[(prn + number) % len(FAMILIES)]
        for _ in range(200):
            middle = random.uniform(first + HOUR, last - HOUR)
            burn = random_burn(family, middle, turn_rad_s(truth, middle), random)
            if names := sorted(seeing(burn.start) & seeing(burn.end)):
                count = random.integers(1, min(len(names), 8) + 1)
                dropped = random.permutation(names)[count:]
                burnt, seen = with_burn(truth, quiet, [t for t in tracks if t.site.name not in dropped], burn)
                has_after = random.random() < 0.75
                labels = {"family": family, "group": "3 stations or more" if count > 2 else "1 or 2 stations"}
                labels["gap"] = "both orbits" if has_after else "no orbit after"
                inputs.append((burnt if has_after else replace(burnt, after=None), seen, burn, labels))
                break
    return (replace(quiet, after=None), tracks), inputs


def with_stations(days: dict, name: str, arc) -> tuple[dict, list[dict]]:
    quiet, inputs = station_inputs(days, name, arc)
    return outcome(*quiet), [trial(*given, **labels) for *given, labels in inputs]


def station_cases(days: dict) -> list[tuple]:
    return [(name, arc) for name, arc in whole_days(days["network"][:1], 47) if name[0] == "G"]


def whole_days(patterns, hours: float) -> list[tuple]:
    """Return each satellite's unbroken arcs that last longer than this."""
    arcs = (pair for pattern in patterns for pair in quiet_arcs(pattern))
    return [(name, arc) for name, arc in arcs if np.ptp(arc.times) > hours * HOUR]


def show(title: str, quiet: list[dict], rows: list[dict]) -> None:
    print(f"\n{title}")
    scoring.show_heading()
    for key in ("group", "gap", "family"):
        for name in sorted({row[key] for row in rows}):
            scoring.show_shares(name, [row for row in rows if row[key] == name])
    scoring.show_shares("all", rows)
    scoring.show_medians(rows)
    doubtful, alternative = (sum(bool(row.get(key)) for row in rows) for key in ("doubtful", "alternative"))
    print(f"{doubtful} are doubtful; of {alternative}, the truth is an alternative solution")
    print(f"{len(quiet)} of these gaps without a burn: {sum(bool(row['open']) for row in quiet)} unresolved")

    within_sigma, within_interval = scoring.shares(rows)
    families = {row["family"] for row in rows}
    least = min(scoring.shares([row for row in rows if row["family"] == name])[1] for name in families)
    verdict("No false burn", not any(row["burns"] for row in quiet))
    verdict("97 % of the burns are found once", np.mean([row["found"] == 1 for row in rows]) >= 0.97)
    verdict(f"60 to 80 % of the errors lie within one sigma ({within_sigma:.1%})", 0.6 <= within_sigma <= 0.8)
    verdict(f"97 % lie within the 99 % interval ({within_interval:.1%})", within_interval >= 0.97)
    verdict(f"90 % do for each shape ({least:.1%})", least >= 0.9)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["orbits", "stations"])
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--save", type=Path, help="a file for every trial's errors, as JSON")
    arguments = parser.parse_args()
    days, saved = TUNING if arguments.tuning else HELD_OUT, {}
    with pool() as workers:
        for part in arguments.parts:
            if part == "orbits":
                calls = [(days["seed"], number, *case) for number, case in enumerate(orbit_cases(days))]
            else:
                calls = [(days, *case) for case in station_cases(days)]
            task = between_arcs if part == "orbits" else with_stations
            quiet, rows = zip(*workers.map(task, *zip(*calls, strict=True)), strict=True)
            saved[part] = [row for own in rows for row in own]
            show("Orbits alone" if part == "orbits" else "With stations", quiet, saved[part])
    if arguments.save:
        arguments.save.write_text(json.dumps(saved))
    exit_if_missed()


if __name__ == "__main__":
    main()
