"""Seeded burns of mixed shapes, added to real observations of three years. The shapes are not the fit's own.

Usage: python -m benchmarks.thrust_shapes [file to save the errors in]
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import SEED, SETTINGS, pool, verdict
from benchmarks.injection import Injector, gps_satellites
from burnfit.basics.gpstime import HOUR, from_datetime
from burnfit.estimation.resolve import resolve
from burnfit_fitting.thrust_families import shaped_burn
from burnfit_orbit.vectors import norm, unit

FAMILIES = ("steady", "steady", "ramped", "decaying", "pulsed", "fixed in space")
QUANTITIES = ("start", "end", "epoch", "radial", "along", "cross")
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
        rows.append(row | {"in_view": trial.in_view, "after": bool(candidate.after)} | errors_of(found, burn))
    return rows


def errors_of(found, burn) -> dict:
    """With the errors and the sigmas of the QUANTITIES, if the burn was found once."""
    row = {"size": burn.size, "duration": burn.duration, "found": len(found)}
    for m in found if len(found) == 1 else ():
        times = zip((m.start, m.end, m.epoch), (burn.start, burn.end, burn.epoch), strict=True)
        errors = [from_datetime(own) - true if own else np.nan for own, true in times]
        sigmas = m.start_sigma_s or np.nan, m.end_sigma_s or np.nan, m.epoch_sigma_s, *m.dv_rac_sigma_mm_s
        row |= {"shape": m.shape, "errors": [*errors, *(m.dv_rac_mm_s - burn.dv * 1e3)], "sigmas": sigmas}
    return row


def worst(row: dict) -> float:
    """Its largest error over sigma; NaN if the burn was not found once."""
    return np.nanmax(np.abs(np.divide(row["errors"], row["sigmas"]))) if "errors" in row else np.nan


def line(title: str, rows: list[dict]) -> tuple[float, float]:
    found = [row for row in rows if "errors" in row]
    errors, sigmas = (np.array([row[key] for row in found]) for key in ("errors", "sigmas"))
    ratios = np.abs(errors / sigmas)
    rms, within = np.sqrt(np.nanmean(ratios**2)), (ratios <= 3).sum() / np.isfinite(ratios).sum()
    each = " ".join(f"{value:.2f}" for value in np.ma.masked_invalid(ratios**2).mean(0).filled(np.nan) ** 0.5)
    edges = np.abs(errors[:, :2])[np.isfinite(errors[:, :2])]
    other = sum(row["shape"] not in ("steady", None) for row in found)
    print(
        f"{title:16}{len(found):4d} of {len(rows):3d} found once, {other:3d} not steady; "
        f"RMS {rms:.2f} ({each}), {within:.1%} within 3 sigma; "
        f"median error {np.median(np.abs(errors[:, 2])):.1f} s of the epoch, "
        f"{np.median(np.linalg.norm(errors[:, 3:], axis=1)):.3f} mm/s"
        + (f", {np.median(edges):.1f} s of an edge" if len(edges) else "")
    )
    return rms, within


def summarise(rows: list[dict]) -> None:
    print(f"RMS of error over sigma: all, and ({' '.join(QUANTITIES)})")
    by_family = [line(name, [r for r in rows if r["family"] == name]) for name in dict.fromkeys(FAMILIES)]
    for year in (2016, 2010, 2020):
        line(str(year), [row for row in rows if row["year"] == year])
    line("3+ stations", watched := [row for row in rows if row["in_view"] >= 3])
    steady = [row["shape"] for row in rows if row["family"] == "steady" and row.get("shape")]
    verdict("Each family's RMS from 0.6 to 1.3", all(0.6 <= rms <= 1.3 for rms, _ in by_family))
    verdict("99 % of each family within 3 sigma", all(within >= 0.99 for _, within in by_family))
    edges = np.abs([row["errors"][:2] for row in watched if "errors" in row])
    verdict("Median edge error of at most 10 s with three or more stations", np.nanmedian(edges) <= 10)
    verdict("At most 2 % of steady burns given another shape", steady.count("steady") >= 0.98 * len(steady))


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


if __name__ == "__main__":
    main()
