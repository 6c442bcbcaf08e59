"""Faint burns in a suspected window, and whether `smallest_dv_mm_s` is true.

Usage: python -m benchmarks.sensitivity [sp3|stations|arcs|broadcast]...
The burns are simulated, in any direction, and added to real orbits and observations. The fit is told only the
window. A find counts if it is the one burn, and one of its solutions has the true epoch and ΔV within four
sigmas or within its 99 % intervals.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks import scoring
from benchmarks.common import SEED, SETTINGS, exit_if_missed, pool, verdict
from benchmarks.injection import Injector, class_of, satellites_of, with_burns
from benchmarks.quiet_days import BROADCAST, orbit_candidates
from burnfit.basics.gpstime import HOUR, stamp
from burnfit.estimation.resolve import resolve
from burnfit_fitting.model import Burn
from burnfit_orbit.vectors import unit

AIMS_MM_S = {"gps": 0.3, "other_meo": 0.5, "inclined_geosynchronous": 1.0, "geostationary": 3.0}


def trials(candidate, tracks, inject, epoch: float, aim_mm_s: float, random) -> dict:
    """Error over sigma, or None if not found: at the aim, the stated smallest size, and a fifth of it."""
    spans = [s for s in resolve(candidate, tracks, SETTINGS).covered if s.start <= stamp(epoch) <= s.end]
    stated, direction = spans[0].smallest_dv_mm_s if spans else np.nan, unit(random.normal(size=3))
    duration, row = np.exp(random.uniform(np.log(5), np.log(300))), {"stated": stated}
    for name, size in (("aim", aim_mm_s), ("smallest", stated), ("fifth", stated / 5)):
        if np.isfinite(size):
            burn = Burn(epoch, duration, size / 1e3 * direction)
            found = resolve(*inject(burn), SETTINGS).maneuvers
            score = scoring.scored(found, burn)
            ratios = np.divide(score["errors"], score["sigmas"])[2:] if len(found) == 1 else None
            is_right = ratios is not None and ((np.abs(ratios) <= 4) | score["inside"][2:]).all()
            row[name] = ratios if is_right else None
            row[f"{name} wrong"] = bool(found) and row[name] is None
    return row


def on_a_real_day(year: int, satellite: str, stations: bool) -> dict:
    """In a day's gap between SP3 arcs; or with no orbit after, and three stations that see the burn."""
    injector, random = (
        Injector(satellite, year == 2016, year),
        np.random.default_rng([SEED, year, int(satellite[1:])]),
    )
    for _ in range(200):
        epoch = random.uniform(injector.gap + HOUR, injector.midnight - 4 * HOUR)
        if len(seeing := sorted(set(injector.stations_in_view(epoch)))) >= 3:
            break
    else:
        return {}
    kept = random.permutation(seeing)[:3] if stations else []

    def inject(burn):
        trial = injector.trial(burn, np.random.default_rng([SEED, year]))
        tracks = [track for track in trial.tracks if track.site.name in kept]
        return replace(trial.candidate, after=None) if stations else trial.candidate, tracks

    return trials(*inject(None), inject, epoch, AIMS_MM_S["gps"], random)


def between_real_arcs(number: int, candidate) -> dict:
    random, kind = np.random.default_rng([SEED, number]), class_of(candidate.satellite, candidate.before)
    epoch = candidate.first + random.uniform(0.05, 0.95) * (candidate.last - candidate.first)
    aim = np.nan if candidate.before.from_broadcast.all() else AIMS_MM_S[kind]
    return trials(candidate, [], lambda burn: (with_burns(candidate, [burn]), []), epoch, aim, random) | {
        "class": kind
    }


def show(title: str, rows: list[dict]) -> None:
    def share(name: str) -> float:
        tried = [row[name] is not None for row in rows if name in row]
        print(
            f"  {name}: {sum(tried)} of {len(tried)} found, "
            f"{sum(r.get(f'{name} wrong', 0) for r in rows)} wrong"
        )
        return float(np.mean(tried))

    print(f"{title}: median smallest_dv_mm_s {np.nanmedian([row['stated'] for row in rows if row]):g}")
    if any("aim" in row for row in rows):
        verdict("  the aim is found nine times in ten", share("aim") >= 0.9)
        ratios = np.array([row["aim"] for row in rows if row.get("aim") is not None])
        print(
            f"  RMS of error / sigma (epoch, radial, along, cross): {np.sqrt(np.mean(ratios**2, 0)).round(2)}"
        )
    verdict("  smallest_dv_mm_s is found 85 times in 100", share("smallest") >= 0.85)
    verdict("  a fifth of it mostly is not", share("fifth") < 0.5)


def main() -> None:
    chosen = sys.argv[1:] or ["sp3", "stations", "arcs", "broadcast"]
    with pool() as workers:
        for title in (name for name in ("sp3", "stations") if name in chosen):
            for year in (2016, 2010):
                jobs = [(year, name, title == "stations") for name in satellites_of(year) if name[0] == "G"]
                show(f"GPS, {title}, {year}", list(workers.map(on_a_real_day, *zip(*jobs, strict=True))))
        for title, patterns in (("arcs", ["ten-days-2019/*"]), ("broadcast", BROADCAST)):
            by_class = {}
            for candidate in orbit_candidates(patterns) if title in chosen else ():
                by_class.setdefault(class_of(candidate.satellite, candidate.before), []).append(candidate)
            for kind, own in by_class.items():
                own = [own[index] for index in np.random.default_rng(SEED).permutation(len(own))[:40]]
                show(f"{kind}, {title}", list(workers.map(between_real_arcs, range(len(own)), own)))
    exit_if_missed()


if __name__ == "__main__":
    main()
