"""Seeded burns of mixed shapes on the real day of 2016, where the evidence is poor or the burn is extreme.

Usage: python -m benchmarks.hard_cases [case]...
The fit is told only the window. These cases were used in setting the priors.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks import scoring
from benchmarks.common import SEED, SETTINGS, exit_if_missed, pool, verdict
from benchmarks.injection import Injector, gps_satellites
from benchmarks.thrust_shapes import FAMILIES, random_burn
from burnfit.basics.gpstime import HOUR
from burnfit.estimation.resolve import resolve
from burnfit.results.quality import doubts
from burnfit_fitting.thrust_families import shaped_burn

CASES = ("unwatched", "unwatched-alone", "half-watched", "faint", "large", "large-orbits", "cut-short")
WITHOUT_ORBIT_AFTER = ("unwatched-alone", "cut-short")


def burn_for(case: str, family: str, injector: Injector, random: np.random.Generator):
    """A faint one has 5 to 50 mm/s, and a large one 2 to 6 m/s over 40 min to 2 h. None if it will not do."""
    rate = injector.dynamics.mean_motion
    burn = random_burn(
        family, random.uniform(injector.gap + 2 * HOUR, injector.midnight - 4 * HOUR), rate, random
    )
    direction = burn.dv / burn.size
    if case == "faint":
        return replace(burn, dv=direction * np.exp(random.uniform(*np.log([0.005, 0.05]))))
    if case.startswith("large"):
        edges = burn.epoch + (burn.edges - burn.epoch) * random.uniform(2400, 7200) / burn.duration
        if (edges[1:, 0] - edges[:-1, 1]).max(initial=0) > 800:  # those would be several burns
            return None
        sizes, turn = burn.stretch_sizes, rate * (family == "fixed in space")
        return shaped_burn(burn.kind, edges, sizes, direction * random.uniform(2, 6), turn)
    return None if case == "half-watched" and burn.duration < 600 else burn


def outage_for(case: str, burn, random: np.random.Generator) -> tuple[float, float]:
    """The span in which no station records."""
    if case.startswith("unwatched"):
        return burn.start - random.uniform(600, HOUR), burn.end + random.uniform(600, HOUR)
    if case == "half-watched":
        inside = burn.start + random.uniform(0.2, 0.8) * burn.duration
        return (inside, burn.end + 1800) if random.random() < 0.5 else (burn.start - 1800, inside)
    if case == "cut-short":
        return burn.end + random.uniform(600, 1800), np.inf
    return (-np.inf, np.inf) if case == "large-orbits" else (np.inf, np.inf)


def case_input(injector: Injector, case: str, seed: int = SEED) -> tuple:
    """Return a candidate, its tracks, the burn that was added to them, and the labels of its row."""
    prn, seeing = int(injector.satellite[1:]), []
    random, family = np.random.default_rng([prn, CASES.index(case), seed]), FAMILIES[1:][(prn + seed) % 5]
    while not seeing:
        if burn := burn_for(case, family, injector, random):
            seeing = injector.stations_at_both_ends(burn)
    trial = injector.trial_seen_by_some(burn, seeing, random)
    first, last = outage_for(case, burn, random)
    broken = (replace(track, arc=track.arc + (track.times > first) / 2) for track in trial.tracks)
    tracks = [left for track in broken if len(left := track[(track.times < first) | (track.times > last)])]
    candidate = replace(trial.candidate, after=None) if case in WITHOUT_ORBIT_AFTER else trial.candidate
    labels = {"case": case, "satellite": injector.satellite, "family": family, "in_view": trial.in_view}
    return candidate, tracks, burn, labels


def one_case(injector: Injector, case: str, seed: int = SEED) -> dict:
    candidate, tracks, burn, labels = case_input(injector, case, seed)
    found = resolve(candidate, tracks, SETTINGS)
    labels |= {"doubtful": any(map(doubts, found.maneuvers)), "unresolved": bool(found.unresolved)}
    return labels | scoring.scored(found.maneuvers, burn)


def one_satellite(satellite: str, cases: list[str]) -> list[dict]:
    injector = Injector(satellite)
    return [one_case(injector, case) for case in cases]


def main() -> None:
    cases, satellites = sys.argv[1:] or list(CASES), gps_satellites()
    with pool() as workers:
        rows = [
            row for own in workers.map(one_satellite, satellites, [cases] * len(satellites)) for row in own
        ]
    by_case = {case: [row for row in rows if row["case"] == case] for case in cases}
    scoring.show_heading()
    for case, own in by_case.items():
        scoring.show_shares(case, own)
    for case, own in by_case.items():
        doubtful, unresolved = (sum(row[key] for row in own) for key in ("doubtful", "unresolved"))
        print(f"{case}: {doubtful} doubtful, {unresolved} unresolved")

    least = min(scoring.shares(own)[1] for own in by_case.values())
    verdict("No burn is lost in silence", all(row["found"] or row["unresolved"] for row in rows))
    verdict(f"90 % of each case's errors lie within the 99 % interval ({least:.1%})", least >= 0.9)
    exit_if_missed()


if __name__ == "__main__":
    main()
