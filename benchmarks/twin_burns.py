"""Seeded pairs of burns, 20 min to 12 h apart, added to a real day; and the first of each pair alone.

The fit is told only that the day is missing from the orbits. Half of the cases have observations.
Without them, a pair can be told from one burn if the orbits miss each other by 3 m more than a steady burn of
0.5 mm/s² would leave.
"""

from collections import Counter

import numpy as np

from benchmarks import scoring
from benchmarks.common import SEED, SETTINGS, exit_if_missed, pool, verdict
from benchmarks.injection import Injector, gps_satellites
from burnfit.basics.gpstime import HOUR
from burnfit.estimation.problem import EstimationProblem
from burnfit.estimation.resolve import resolve
from burnfit.estimation.starts import crossings
from burnfit.results.quality import GOOD, quality
from burnfit_fitting.model import Burn
from burnfit_orbit.vectors import unit

CASES = 60


def random_burn(epoch: float, sense: float, random: np.random.Generator) -> Burn:
    """20 to 500 mm/s, mostly along-track, at 0.6 to 12 mm/s²."""
    size, thrust = np.exp(random.uniform(np.log([0.02, 0.6e-3]), np.log([0.5, 12e-3])))
    return Burn(epoch, size / thrust, size * unit(random.normal([0, sense, 0], random.choice([0.01, 0.2]))))


def one_case(number: int) -> dict:
    random = np.random.default_rng([SEED, number])
    injector, pause = (
        Injector(random.choice(gps_satellites())),
        np.exp(random.uniform(*np.log([1200, 12 * HOUR]))),
    )
    epoch, sense = injector.gap + random.uniform(HOUR, 22 * HOUR - pause), random.choice([-1, 1])
    burns = (
        random_burn(epoch, sense, random),
        random_burn(epoch + pause, sense * random.choice([1, 1, 1, -1]), random),
    )
    row = {"number": number, "stations": bool(number % 2), "minutes": round(pause / 60)}
    for name, second in (("pair", burns[1]), ("single", None)):
        trial = injector.trial(burns[0], random, second=second)
        found = resolve(trial.candidate, trial.tracks if row["stations"] else [], SETTINGS).maneuvers
        row[name] = {0: "unresolved", 1: "one " + "".join(map(quality, found))}.get(
            len(found), f"{len(found)} burns"
        )
        if second:
            nearest = crossings(EstimationProblem(trial.candidate, SETTINGS))[:1]
            row["distinct"] = any(
                one.miss_m > 3 + one.burn.size * 1.46e-4 * (one.burn.size / 0.5e-3) ** 2 / 12
                for one in nearest
            )
        if second and len(found) == 2:
            inside = all(
                scoring.is_inside(scoring.scored([one], burn)) for one, burn in zip(found, burns, strict=True)
            )
            row[name] += "" if inside else ", a value outside its interval"
    return row | {"sizes": [round(burn.size * 1e3) for burn in burns]}


def main() -> None:
    with pool() as workers:
        rows = list(workers.map(one_case, range(CASES)))
    for stations in (True, False):
        for name in ("pair", "single"):
            counts = Counter(row[name] for row in rows if row["stations"] == stations)
            print(f"{name}, {'with' if stations else 'without'} stations: {dict(counts)}")
    for row in (
        row
        for row in rows
        if row["pair"] == f"one {GOOD}"
        or "outside" in row["pair"]
        or row["stations"]
        and "2 burns" not in row["pair"]
        or row["single"] != f"one {GOOD}"
    ):
        print(" ", row)
    distinct = [row for row in rows if row["distinct"] or row["stations"]]
    verdict(
        f"None of the {len(distinct)} pairs that can be told from one burn is one good burn",
        not any(row["pair"] == f"one {GOOD}" for row in distinct),
    )
    verdict("No single burn is split", all(row["single"].startswith("one") for row in rows))
    with_stations = [row for row in rows if row["stations"]]
    verdict("With stations, every pair is two burns", all("2 burns" in row["pair"] for row in with_stations))
    exit_if_missed()


if __name__ == "__main__":
    main()
