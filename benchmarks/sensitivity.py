"""The smallest burn found nine times in ten, and false alarms on quiet data, for each kind of input."""

from dataclasses import replace

import numpy as np

import burnfit
from benchmarks.common import SETTINGS, data, pool
from benchmarks.injection import Injector, gps_satellites
from burnfit.basics.gpstime import HOUR
from burnfit.estimation.resolve import resolve
from burnfit.inputs.index import index
from burnfit.inputs.loading import load_products
from burnfit.screening.candidates import Candidate
from burnfit.screening.stretches import stretches
from burnfit_fitting.model import Burn
from burnfit_orbit.dynamics import Dynamics
from burnfit_orbit.empirical import ForcePriors
from burnfit_orbit.initial import state_from_positions
from burnfit_orbit.vectors import unit

SIZES_MM_S = (0, 1.5, 2.5, 5, 8, 12, 20, 40)  # the first is no burn


def outcomes(attempt) -> list[bool]:
    """Whether each size is found. Sizes above the first that is found are taken as found."""
    found = [attempt(0.0)]
    for size in SIZES_MM_S[1:]:
        found.append(any(found[1:]) or attempt(size / 1e3))
    return found


def with_orbits(satellite: str) -> list[list[bool]]:
    """A day's gap between SP3 arcs; and observations with no orbit after."""
    injector = Injector(satellite)

    def attempt(size: float, observed: bool) -> bool:
        random = np.random.default_rng([int(satellite[1:]), 99])
        trial = injector.random_trial(random, size) if size else injector.trial(None, random)
        candidate, tracks = (
            (replace(trial.candidate, after=None), trial.tracks) if observed else (trial.candidate, [])
        )
        return bool(resolve(candidate, tracks, SETTINGS).maneuvers)

    return [outcomes(lambda size, observed=observed: attempt(size, observed)) for observed in (False, True)]


def with_broadcast(satellite: str, arc) -> list[bool]:
    """Real records with six hours taken out, as by a health flag, and a burn's effect added to
    those after."""
    middle, random = (arc.first + arc.last) / 2, np.random.default_rng(int(satellite[1:]))
    before, after = arc.between(-np.inf, middle - 3 * HOUR), arc.between(middle + 3 * HOUR, np.inf)
    dynamics = Dynamics(
        *state_from_positions(arc.times[:10], arc.positions[:10]),
        arc.first,
        arc.last,
        ForcePriors(0, 0, 0, 0),
    )
    epoch, direction, zero = (
        middle + random.uniform(-2, 2) * HOUR,
        unit(random.normal(size=3)),
        np.zeros(len(dynamics.sigmas)),
    )

    def attempt(size: float) -> bool:
        quiet, burnt = (
            dynamics.orbit(zero, [Burn(epoch, 100.0, dv * direction)]).positions(after.times)
            for dv in (0, size)
        )
        moved = replace(after, positions=after.positions + burnt - quiet)
        return bool(
            resolve(
                Candidate(satellite, before.last, after.first, ("flag",), before, moved), [], SETTINGS
            ).maneuvers
        )

    return outcomes(attempt)


def show(title: str, found: np.ndarray) -> None:
    shares = found[:, 1:].mean(axis=0)
    smallest = next(
        (f"{size} mm/s" for size, share in zip(SIZES_MM_S[1:], shares, strict=True) if share >= 0.9), "none"
    )
    print(
        f"{title}: nine in ten from {smallest} (shares {shares.round(2)}); "
        f"{found[:, 0].sum()} false in {len(found)} forced suspicions"
    )


def false_alarms(names: tuple[str, ...], detectors: bool) -> str:
    paths = [path for name in names for path in data("").glob(name)]
    result = burnfit.estimate(paths)
    days = (
        sum(len(span.satellites) * (span.end - span.start).total_seconds() for span in result.coverage)
        / 86400
    )
    alarms = f"; detectors: {len(burnfit.detect(paths).detections)} alarms of any kind" if detectors else ""
    return (
        f"{' '.join(names)}: {len(result.maneuvers)} burns, {len(result.unresolved)} "
        f"unresolved in {days:.0f} satellite-days{alarms}"
    )


def main() -> None:
    products = load_products(index(data("no-burn") / "brdc2800.15n.gz")[0])[0]
    arcs = {
        name: own[0].arc
        for name in products.satellites
        if len(own := stretches(products, name, SETTINGS.screening)) == 1
    }
    arcs = {name: arc for name, arc in arcs.items() if arc.healthy.all()}
    quiet = [(("no-burn",), False), (("quiet-network-2016",), True), (("quiet-station-2020/ES*",), True)]
    with pool() as workers:
        found = np.array(list(workers.map(with_orbits, gps_satellites()[::2])))
        show("SP3 alone", found[:, 0])
        show("Observations, no orbit after", found[:, 1])
        show("Broadcast alone", np.array(list(workers.map(with_broadcast, arcs, arcs.values()))))
        print(*workers.map(false_alarms, *zip(*quiet, strict=True)), sep="\n")


if __name__ == "__main__":
    main()
