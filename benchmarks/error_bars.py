"""Are the sigmas honest? Seeded burns on real observations, with and without the orbit after.

Usage: python -m benchmarks.error_bars [burns a satellite] [file to save the errors in]
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import SEED, SETTINGS, pool, verdict
from benchmarks.injection import Injector, gps_satellites
from burnfit.basics.gpstime import from_datetime
from burnfit.estimation.resolve import resolve

QUANTITIES = ("start", "end", "epoch", "radial", "along-track", "cross-track", "|dV|")


def one_satellite(satellite: str, burns: int) -> list[dict]:
    prn = int(satellite[1:])
    injector, rows = Injector(satellite, with_tables=prn % 4 < 2), []
    for number in range(burns):
        trial = injector.random_trial(np.random.default_rng([prn, number, SEED]))
        burn = trial.burn
        for with_after in (True, False):
            candidate = trial.candidate if with_after else replace(trial.candidate, after=None)
            found = resolve(candidate, trial.tracks, SETTINGS)
            row = {
                "prn": prn,
                "number": number,
                "after": with_after,
                "in_view": int(trial.in_view),
                "size": burn.size,
            }
            row |= {
                "duration": burn.duration,
                "found": len(found.maneuvers),
                "unresolved": len(found.unresolved),
            }
            if len(found.maneuvers) == 1:
                m = found.maneuvers[0]
                times = zip((m.start, m.end, m.epoch), (burn.start, burn.end, burn.epoch), strict=True)
                row["errors"] = [from_datetime(own) - true if own else np.nan for own, true in times]
                row["errors"] += [*(m.dv_rac_mm_s - burn.dv * 1e3), m.dv_mm_s - burn.size * 1e3]
                sigmas = (
                    m.start_sigma_s,
                    m.end_sigma_s,
                    m.epoch_sigma_s,
                    *m.dv_rac_sigma_mm_s,
                    m.dv_sigma_mm_s,
                )
                row["sigmas"] = [sigma or np.nan for sigma in sigmas]
            rows.append(row)
    return rows


def table(title: str, rows: list[dict]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found = [row for row in rows if "errors" in row]
    errors, sigmas = (np.array([row[key] for row in found]) for key in ("errors", "sigmas"))
    ratios, given = np.abs(errors / sigmas), np.isfinite(errors).sum(axis=0)
    rms, within, median = (
        np.sqrt(np.nanmean(ratios**2, axis=0)),
        (ratios <= 3).sum(axis=0) / given,
        np.nanmedian(np.abs(errors), axis=0),
    )
    extra, unresolved = sum(row["found"] > 1 for row in rows), sum(row["unresolved"] > 0 for row in rows)
    print(
        f"\n{title}: {len(found)} of {len(rows)} found once, {extra} more than once, {unresolved} unresolved"
    )
    print(f"{'':12}{'given':>6}{'RMS error/sigma':>17}{'within 3 sigma':>16}{'median |error|':>16}")
    for line in zip(QUANTITIES, given, rms, 100 * within, median, strict=True):
        print("{:12}{:6d}{:17.2f}{:15.1f}%{:16.3f}".format(*line))
    return rms[:6], within[:6], median


def summarise(rows: list[dict]) -> None:
    table("With the orbit after", [row for row in rows if row["after"]])
    table("Without the orbit after", [row for row in rows if not row["after"]])
    table("Odd PRNs", [row for row in rows if row["prn"] % 2])
    table("Even PRNs", [row for row in rows if not row["prn"] % 2])
    rms, within, _ = table("All", rows)
    *_, median = table(
        "Three or more stations and both orbits", [r for r in rows if r["after"] and r["in_view"] >= 3]
    )
    print("\nErrors are in s and mm/s.")
    verdict("RMS of error over sigma from 0.7 to 1.3", bool(((rms >= 0.7) & (rms <= 1.3)).all()))
    verdict("99 % within 3 sigma", bool((within >= 0.99).all()))
    verdict(
        "Median errors within 5 s, 5 s, 1 s and 0.1 mm/s",
        bool((median[[0, 1, 2, 6]] <= [5, 5, 1, 0.1]).all()),
    )


def main() -> None:
    burns, satellites = int(sys.argv[1]) if len(sys.argv) > 1 else 7, gps_satellites()
    with pool() as workers:
        rows = [
            row for part in workers.map(one_satellite, satellites, [burns] * len(satellites)) for row in part
        ]
    if len(sys.argv) > 2:
        Path(sys.argv[2]).write_text(json.dumps(rows))
    summarise(rows)


if __name__ == "__main__":
    main()
