"""Seeded burns of mixed shapes, added to real observations of three years. The shapes are not the fit's own.

Usage: python -m benchmarks.thrust_shapes [file to save the errors in]
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import scoring
from benchmarks.common import SEED, SETTINGS, exit_if_missed, pool, verdict
from benchmarks.injection import Injector, gps_satellites
from burnfit.basics.gpstime import HOUR
from burnfit.estimation.resolve import resolve
from burnfit_fitting.thrust_families import shaped_burn
from burnfit_orbit.vectors import norm, unit

FAMILIES = ("steady", "steady", "ramped", "decaying", "pulsed", "fixed in space")
SATELLITES_2010 = [f"G{prn:02d}" for prn in (2, 5, 7, 11, 13, 17, 20, 23, 29, 31)]
SATELLITES_2020 = ["R02", "R09", "E03", "E24", "C11", "C12", "C08", "J01"]


def random_burn(family: str, middle: float, mean_motion: float, random: np.random.Generator):
    """50 to 1500 mm/s, mostly along-track. Steady burns last 10 s to 40 min, others 3 min or more."""
    dv = np.exp(random.uniform(*np.log([0.05, 1.5]))) * unit(
        random.normal([0, random.choice([-1, 1]), 0], 0.2)
    )
    duration = np.exp(random.uniform(*np.log([10 if family == "steady" else 180, 2400])))
    cuts = np.linspace(0, 1, 2 if family == "steady" else 41)
    edges = np.column_stack([cuts[:-1], cuts[1:]])
    x, sizes, turn = edges.mean(axis=1), np.ones(len(edges)), 0.0
    if family == "ramped":
        up, down = random.uniform(0.05, 0.3, 2)
        sizes = np.sin(np.pi / 2 * np.minimum(1, np.minimum(x / up, (1 - x) / down)))
    elif family == "decaying":
        sizes = random.uniform(0.5, 0.85) ** x
    elif family == "fixed in space":
        turn = mean_motion
    elif family == "pulsed":
        count, step = random.integers(2, 9), random.uniform(150, 600)
        starts = step * (np.arange(count) + random.uniform(-0.1, 0.1, count))
        edges = starts[:, None] - starts[0] + [0, step * random.uniform(0.1, 0.5)]
        duration, edges, sizes = edges[-1, 1], edges / edges[-1, 1], random.uniform(0.9, 1.1, count)
    kind = {"steady": "steady", "pulsed": "pulsed"}.get(family, "varying")
    return shaped_burn(kind, middle + (edges - 0.5) * duration, sizes, dv, turn)


def one_satellite(year: int, satellite: str, families: tuple[str, ...], first_seed: int = 0) -> list[dict]:
    injector, rows = Injector(satellite, year == 2016, year), []
    state = injector.quiet.orbit.states(injector.day.times[:1])[0]
    for number, family in enumerate(families, first_seed):
        random = np.random.default_rng([year, ord(satellite[0]), int(satellite[1:]), number, SEED])
        for _ in range(200):
            middle = random.uniform(injector.gap + HOUR, injector.midnight - 2 * HOUR)
            burn = random_burn(family, middle, norm(state[3:]) / norm(state[:3]), random)
            if seeing := injector.stations_at_both_ends(burn):
                break
        else:
            continue
        trial = injector.trial_seen_by_some(burn, seeing, random)
        candidate = trial.candidate if random.random() < 0.75 else replace(trial.candidate, after=None)
        found = resolve(candidate, trial.tracks, SETTINGS).maneuvers
        row = {"year": year, "satellite": satellite, "number": number, "family": family}
        rows.append(
            row | {"in_view": trial.in_view, "after": bool(candidate.after)} | scoring.scored(found, burn)
        )
    return rows


def summarise(rows: list[dict]) -> None:
    scoring.show_heading()
    families = {name: [row for row in rows if row["family"] == name] for name in FAMILIES}
    years = {str(year): [row for row in rows if row["year"] == year] for year in (2016, 2010, 2020)}
    watched = [row for row in rows if row["in_view"] >= 3]
    for title, own in (families | years | {"3 stations or more": watched, "all": rows}).items():
        scoring.show_shares(title, own)
    for name, own in families.items():
        edges = np.abs([row["errors"][:2] for row in own if "errors" in row])
        steady = sum(row.get("shape") == "steady" for row in own)
        print(
            f"{name}: {steady} are called steady; median error of start and end {np.nanmedian(edges):.1f} s"
        )

    least = min(scoring.shares(own)[1] for own in families.values())
    verdict(f"90 % of each shape's errors lie within the 99 % interval ({least:.1%})", least >= 0.9)
    edge_s = np.nanmedian(np.abs([row["errors"][:2] for row in watched if "errors" in row]))
    verdict(
        f"Median error of start and end of at most 10 s with three stations ({edge_s:.1f} s)", edge_s <= 10
    )
    shapes = [row["shape"] for row in families["steady"] if row.get("shape")]
    verdict(
        "At most 2 % of steady burns are given another shape", shapes.count("steady") >= 0.98 * len(shapes)
    )


def jobs() -> list[tuple]:
    return [
        *((2020, name, (FAMILIES * 2)[index % 6 :][:3]) for index, name in enumerate(SATELLITES_2020)),
        *((2010, name, FAMILIES) for name in SATELLITES_2010),
        *((2016, name, FAMILIES) for name in gps_satellites()),
    ]


def main() -> None:
    with pool() as workers:
        rows = [row for part in workers.map(one_satellite, *zip(*jobs(), strict=True)) for row in part]
    if len(sys.argv) > 1:
        Path(sys.argv[1]).write_text(json.dumps(rows))
    summarise(rows)
    exit_if_missed()


if __name__ == "__main__":
    main()
