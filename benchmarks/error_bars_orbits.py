"""Are the sigmas honest with orbits alone? Seeded burns between real arcs of every class of orbit."""

from dataclasses import replace

import numpy as np

from benchmarks.common import SEED, SETTINGS, data, pool
from benchmarks.injection import CLASSES, FORCES, PRIORS, quiet_fit
from benchmarks.thrust_shapes import random_burn
from burnfit.arcs.fit import orbit_class
from burnfit.basics.gpstime import DAY, from_datetime
from burnfit.estimation.resolve import resolve
from burnfit.inputs.index import index
from burnfit.inputs.loading import load_products
from burnfit.screening.arcs import Arc
from burnfit.screening.candidates import Candidate
from burnfit.screening.stretches import stretches
from burnfit_fitting.model import Burn
from burnfit_orbit.dynamics import Dynamics
from burnfit_orbit.initial import state_from_positions
from burnfit_orbit.vectors import unit


def one_burn(seed: int, satellite: str, arc: Arc, fixed_in_space: bool = False) -> tuple[str, list[float]]:
    """The middle of three real days is dropped, and a burn's effect is added to the third."""
    random, day = np.random.default_rng([seed, SEED]), arc.first + DAY
    before, after = arc.between(-np.inf, day - 1), arc.between(day + DAY, np.inf)
    epoch, state = state_from_positions(before.times[-11:], before.positions[-11:])
    dynamics = Dynamics(epoch, state, epoch, after.last, PRIORS, FORCES)
    direction = unit(
        random.normal([0, random.choice([-1, 1]), 0], 0.3)
    )  # mostly along-track, as real ones are
    burn = Burn(
        day + random.uniform(0.05, 0.95) * DAY,
        np.exp(random.uniform(2, 7)),
        random.uniform(0.05, 0.6) * direction,
    )
    if fixed_in_space:
        burn = random_burn("fixed in space", burn.epoch, dynamics.mean_motion, random)
    # The effect must be taken about the real orbit: 500 m beside it, it would be metres off.
    fitted = quiet_fit(
        dynamics, arc.between(epoch, np.inf), orbit_class(satellite, state, SETTINGS)
    ).parameters
    quiet, burnt = (dynamics.orbit(fitted, burns).positions(after.times) for burns in ([], [burn]))
    after = replace(after, positions=after.positions + burnt - quiet)
    found = resolve(
        Candidate(satellite, before.last, after.first, ("gap",), before, after), [], SETTINGS
    ).maneuvers
    kind = next(
        name for name in CLASSES if getattr(SETTINGS, name) is orbit_class(satellite, state, SETTINGS)
    )
    if len(found) != 1:
        return kind, [np.nan] * 8
    errors = np.array([from_datetime(found[0].epoch) - burn.epoch, *(found[0].dv_rac_mm_s - burn.dv * 1e3)])
    return kind, [*errors, *(errors / [found[0].epoch_sigma_s, *found[0].dv_rac_sigma_mm_s])]


def show(title: str, rows: np.ndarray) -> None:
    found = rows[np.isfinite(rows[:, 0])]
    errors, ratios = np.abs(found[:, :4]), np.abs(found[:, 4:])
    print(f"{title}: {len(found)} of {len(rows)} found; median |error| {np.median(errors, axis=0).round(3)}")
    rms = np.sqrt(np.mean(ratios**2, axis=0)).round(2)
    print(f"  RMS error/sigma {rms}; {np.mean(ratios <= 3):.1%} within 3 sigma, largest {ratios.max():.1f}")


def main() -> None:
    products, cases = load_products(index(data("ten-days-2019"))[0])[0], []
    for name in products.satellites:
        arc = max((stretch.arc for stretch in stretches(products, name, SETTINGS.screening)), key=len)
        high = np.linalg.norm(arc.positions[0]) > 3.6e7  # there are few of these, so each serves more often
        starts = np.arange(arc.first, arc.last - 2.9 * DAY, 2 * DAY)[: 4 if high else int(name[1:]) % 2]
        cases += [(name, arc.between(start, start + 3 * DAY - 1)) for start in starts]
    with pool() as workers:
        given = range(len(cases)), *zip(*cases, strict=True)
        steady = list(workers.map(one_burn, *given))
        fixed = list(workers.map(one_burn, *given, [True] * len(cases)))
    print("Epoch (s), radial, along-track, cross-track (mm/s)")
    for kind in CLASSES:
        show(kind, np.array([row for name, row in steady if name == kind]))
    show("all, fixed in space", np.array([row for _, row in fixed]))


if __name__ == "__main__":
    main()
