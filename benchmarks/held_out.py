"""Figures from days, seeds and dynamics that had no part in choosing the settings.

Usage: python -m benchmarks.held_out [orbits|stations]...
The burns are simulated with `orekit_truth`, and added to real orbits and observations. The fit is told only
the window. Do not tune to this benchmark.
"""

import sys
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.common import SETTINGS, data, pool, verdict
from benchmarks.injection import MASK, class_of
from benchmarks.orekit_truth import Truth
from benchmarks.quiet_days import outcome, quiet_arcs, suspect
from benchmarks.thrust_shapes import FAMILIES, errors_of, line, random_burn, worst
from burnfit.basics.gpstime import DAY, HOUR, parse
from burnfit.estimation.resolve import resolve
from burnfit.gnss.ephemeris import Ephemeris, known_clock
from burnfit.gnss.tracking import extract_tracks
from burnfit.inputs.index import index, station_days
from burnfit.inputs.loading import load_products, load_signals
from burnfit_orbit.vectors import norm, unit

SEED = 104729
ORBITS = ("formats/gbm18432*", "formats/ESA0OPSULT*")  # GFZ 2015-05-05, ESA 2023-08-20
NETWORK, GAP = "g25-2010-network", parse("2010-07-26T10:00")


def trial(truth: Truth, candidate, tracks, burn, family: str) -> dict:
    after, tracks = truth.added(burn, candidate.after, tracks)
    found = resolve(replace(candidate, after=after), tracks, SETTINGS).maneuvers
    return {"family": family, "satellite": candidate.satellite} | errors_of(found, burn)


def mean_motion(truth: Truth) -> float:
    state = truth.quiet(np.array([truth.epoch + 1]))[0]
    return norm(state[3:]) / norm(state[:3])


def between_arcs(number: int, name: str, arc) -> tuple[dict, dict]:
    """Four hours are taken out of the middle of a real day: first with no burn, then with one."""
    middle, random = (arc.first + arc.last) / 2, np.random.default_rng([SEED, number])
    candidate = suspect(name, arc, middle - 2 * HOUR, middle + 2 * HOUR)
    truth, family = (
        Truth(candidate.before[-11:] + arc.between(candidate.first + 1, np.inf)),
        FAMILIES[number % 6],
    )
    burn = random_burn(family, middle + random.uniform(-1, 1) * HOUR, mean_motion(truth), random)
    row = trial(truth, candidate, [], burn, family)
    return outcome(candidate), row | {"class": class_of(name, arc)}


@cache
def network():
    entries = index([*data(NETWORK).glob("IGS*"), *data(NETWORK).glob("*2070.10D*")], check=False)[0]
    products = load_products(entries)[0]
    stations = [load_signals(files, products, systems="G")[0] for files in station_days(entries).values()]
    return products, Ephemeris(products), stations


def watched(name: str, arc) -> tuple[dict, list[dict]]:
    """The orbit is taken out from 10:00 to midnight: first with no burn and no orbit after, then with two
    burns in turn that one to seven stations see."""
    (products, ephemeris, stations), prn = network(), int(name[1:])
    found = (extract_tracks(one, ephemeris, [name], (), SETTINGS.observations) for one in stations)
    tracks, midnight = [track for own in found for track in own.values()], (GAP // DAY + 1) * DAY
    candidate = replace(suspect(name, arc, GAP, midnight), clock_rate=known_clock(products, name, GAP - 1)[1])
    truth, rows = Truth(candidate.before[-11:] + arc.between(GAP, np.inf)), []

    def seeing(time: float) -> set[str]:
        position = truth.quiet(np.array([time]))[0, :3]
        high = (t for t in tracks if unit(position - t.site.position) @ t.site.axes[2] > MASK)
        return {t.site.name for t in high if len(t.between(time - 300, time + 300)) >= 15}

    for number in range(2):
        random, family = np.random.default_rng([SEED, prn, number]), FAMILIES[(prn + 3 * number) % 6]
        for _ in range(200):
            burn = random_burn(
                family, random.uniform(GAP + HOUR, midnight - HOUR), mean_motion(truth), random
            )
            if names := sorted(seeing(burn.start) & seeing(burn.end)):
                dropped = random.permutation(names)[random.integers(1, len(names) + 1) :]
                kept = [track for track in tracks if track.site.name not in dropped]
                rows.append(trial(truth, candidate, kept, burn, family))
                break
    return outcome(replace(candidate, after=None), tracks), rows


def show(title: str, quiet: list[dict], rows: list[dict], key: str) -> None:
    print(f"\n{title}. RMS of error over sigma: all, and (start end epoch radial along cross)")
    for name in sorted({row[key] for row in rows}):
        line(name, [row for row in rows if row[key] == name])
    rms, within = line("all", rows)
    for row in rows:
        if "errors" not in row or worst(row) > 4:
            print("  ", row)
    false, left = sum(row["burns"] > 0 for row in quiet), sum(bool(row["open"]) for row in quiet)
    verdict(f"{len(quiet)} quiet suspicions, {left} unresolved, {false} false burns; target 0", not false)
    verdict("Every burn is found once", all(row["found"] == 1 for row in rows))
    verdict("RMS from 0.6 to 1.3, and 99 % within 3 sigma", 0.6 <= rms <= 1.3 and within >= 0.99)


def whole_days(patterns, hours: float) -> list[tuple]:
    return [
        (name, arc) for one in patterns for name, arc in quiet_arcs(one) if np.ptp(arc.times) > hours * HOUR
    ]


def main() -> None:
    chosen = sys.argv[1:] or ["orbits", "stations"]
    with pool() as workers:
        if "orbits" in chosen:
            cases = whole_days(ORBITS, 23)
            quiet, rows = zip(
                *workers.map(between_arcs, range(len(cases)), *zip(*cases, strict=True)), strict=True
            )
            show("Orbits alone", quiet, rows, "class")
        if "stations" in chosen:
            cases = whole_days([f"{NETWORK}/IGS*"], 47)
            quiet, rows = zip(*workers.map(watched, *zip(*cases, strict=True)), strict=True)
            show("With stations", quiet, [row for own in rows for row in own], "family")


if __name__ == "__main__":
    main()
