"""Seeded faults of a satellite's clock, added to real observations. None may pass for a burn.

The fit is told only that the day has no orbit, before or after. Each is timed beside a burn at that moment.
"""

import time
from dataclasses import replace

import numpy as np

from benchmarks.common import SEED, SETTINGS, exit_if_missed, pool, verdict
from benchmarks.injection import Injector, gps_satellites
from burnfit.basics.gpstime import HOUR
from burnfit.estimation.resolve import resolve
from burnfit_fitting.model import Burn

KINDS = ("step", "change of rate", "runoff", "random walk")
CASES = 60


def clock_error(kind: str, since: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """In metres, at seconds since the fault, which are 30 s apart."""

    def size(low: float, high: float) -> float:
        return random.choice([-1, 1]) * np.exp(random.uniform(np.log(low), np.log(high)))

    hours = np.maximum(since, 0) / HOUR
    if kind == "step":
        return size(0.5, 3e5) * (since > 0)
    if kind == "change of rate":
        return size(1, 3000) * hours
    if kind == "runoff":
        period = random.uniform(2, 12)
        shapes = (
            hours**2,
            hours**3 / 3,
            np.expm1(hours / 6),
            1 - np.cos(2 * np.pi * hours / period),
            hours**1.5,
        )
        return size(2, 500) * shapes[random.integers(len(shapes))]
    walk = np.cumsum(random.normal(size=len(since)) * (since > 0))
    return size(0.05, 3) * walk if random.random() < 0.5 else size(0.001, 0.1) * np.cumsum(walk)


def one_case(number: int) -> dict:
    random, kind = np.random.default_rng([SEED, number]), KINDS[number % len(KINDS)]
    injector = Injector(random.choice(gps_satellites()))
    while not (seeing := injector.stations_in_view(onset := injector.gap + random.uniform(1, 21) * HOUR)):
        pass
    others = sorted({track.site.name for track in injector.tracks} - set(seeing))
    kept = [*random.permutation(seeing), *random.permutation(others)][: 1 + number // len(KINDS) % 8]
    grid = np.arange(injector.gap, injector.midnight + 60, 30.0)
    error, row = (
        clock_error(kind, grid - onset, random),
        {"number": number, "kind": kind, "stations": len(kept)},
    )
    for name, burn in (("burn", Burn(onset, 250.0, np.array([0.002, 0.15, -0.003]))), ("fault", None)):
        trial = injector.trial(burn, random)
        tracks = [track for track in trial.tracks if track.site.name in kept]
        added = [np.interp(track.times, grid, error) * (burn is None) for track in tracks]
        tracks = [replace(t, code=t.code + a, phase=t.phase + a) for t, a in zip(tracks, added, strict=True)]
        start = time.process_time()
        found = resolve(replace(trial.candidate, after=None), tracks, SETTINGS)
        row[name] = time.process_time() - start, len(found.maneuvers)
    row["named"] = any(one.code == "clock" for one in found.remarks)
    return row | {"open": [item.codes[-1] for item in found.unresolved if "unobserved" not in item.codes]}


def main() -> None:
    with pool() as workers:
        rows = list(workers.map(one_case, range(CASES)))
    for kind in KINDS:
        own = [row for row in rows if row["kind"] == kind]
        named, left_open = sum(row["named"] for row in own), sum(bool(row["open"]) for row in own)
        print(
            f"{kind}: {len(own)} faults, {sum(row['fault'][1] for row in own)} burns, "
            f"{named} named, {left_open} unresolved"
        )
    ratios = [row["fault"][0] / row["burn"][0] for row in rows]
    for row in (
        row
        for row, ratio in zip(rows, ratios, strict=True)
        if row["open"] or row["fault"][1] or ratio > 3 or row["burn"][1] != 1
    ):
        print(" ", row)
    print(f"The burns beside them: {sum(row['burn'][1] == 1 for row in rows)} of {len(rows)} found once")
    print(f"Time over that of the burn: median {np.median(ratios):.2f}, largest {max(ratios):.2f}")
    verdict("No fault is a burn", not any(row["fault"][1] for row in rows))
    verdict("None takes more than three times as long as a burn", max(ratios) <= 3)
    exit_if_missed()


if __name__ == "__main__":
    main()
