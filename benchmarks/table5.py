"""The 20 burns of Gienger and Pereira's Table 5, simulated with CODE's values and each block's thrust."""

import tempfile
from pathlib import Path

import numpy as np

import burnfit
from benchmarks.common import pool, verdict
from burnfit.basics.gpstime import DAY, HOUR, from_datetime, parse
from burnfit.estimation import thrusters
from burnfit.simulation.files import write_scenario
from burnfit.simulation.scenario import Scenario, world_network
from burnfit_fitting.model import Burn

# PRN, CODE's epoch and |ΔV| in mm/s, and the block. The table gives no direction; along-track is assumed.
BURNS = """
G27 2012-053T01:04:07 173.3 IIA     G14 2012-038T13:26:46 162.0 IIR     G25 2011-349T17:11:25 179.7 IIF
G30 2011-340T20:21:56 1383.8 IIA    G05 2011-336T05:17:44 183.6 IIR-M   G20 2011-334T03:54:23 205.9 IIR
G31 2011-327T05:00:35 188.5 IIR-M   G32 2011-322T03:46:29 209.7 IIA     G16 2011-263T11:54:36 272.7 IIR
G13 2011-244T16:52:22 171.8 IIR     G02 2011-243T00:40:51 183.0 IIR     G08 2011-238T10:04:21 134.5 IIA
G06 2011-235T05:51:39 56.6 IIA      G17 2011-223T20:21:12 173.1 IIR-M   G24 2011-215T12:51:00 197.7 IIA
G23 2011-125T17:46:09 164.3 IIR     G11 2011-123T19:41:14 122.6 IIR     G29 2011-111T09:23:05 203.4 IIR-M
G18 2011-095T17:51:24 137.6 IIR     G21 2011-046T13:48:12 155.2 IIR
"""


def one_burn(seed: int, satellite: str, epoch: str, size: str, block: str) -> list[float]:
    """Time errors, s, and ΔV ratios: of the best pass, then of the joint fit."""
    centre, dv = parse(epoch), float(size) / 1e3
    burn = Burn(centre, dv / thrusters.acceleration(f"GPS-{block}"), np.array([0, dv * (-1) ** seed, 0]))
    hour, day = centre // HOUR * HOUR, centre // DAY * DAY
    observed = hour - 2 * HOUR, hour + 5 * HOUR
    scenario = Scenario(
        day - DAY, 3, ((satellite, burn),), "G", world_network(14), observed, seed=seed, broadcast=False
    )
    with tempfile.TemporaryDirectory() as folder:
        truth = write_scenario(scenario, Path(folder))
        result = burnfit.estimate(folder)
    (pair,), (found,) = burnfit.compare(result, truth).pairs, result.maneuvers
    best = next((one for one in found.passes if one.best), None)
    apparent = (
        [from_datetime(best.apparent_start) - centre, abs(best.apparent_dv_mm_s) / float(size)]
        if best
        else [np.nan] * 2
    )
    return [*apparent, pair.epoch_difference_s, pair.dv_mm_s / float(size)]


def main() -> None:
    rows = np.reshape(BURNS.split(), (-1, 4)).tolist()
    with pool() as workers:
        errors = np.array(list(workers.map(one_burn, range(len(rows)), *zip(*rows, strict=True))))
    print(f"Simulated data{'pass model':>32}{'joint fit':>22}")
    print(f"{'':28}{'start - epoch':>13}{'ratio':>7}{'epoch':>9}{'ratio':>11}")
    for (satellite, epoch, size, _), line in zip(rows, errors, strict=True):
        print(f"{satellite} {epoch}{size:>7}" + "{:11.0f} s{:7.2f}{:7.1f} s{:11.5f}".format(*line))
    seconds, ratio, epoch_error, _ = np.nanmedian(np.abs(errors), axis=0)
    percent = 100 * np.median(np.abs(errors[:, 3] - 1))
    print(
        f"Pass model: median {seconds:.0f} s and a factor of {ratio:.2f} "
        "(the paper, on real data: 367 s and 1.8)"
    )
    verdict(
        f"Joint fit: median {epoch_error:.2f} s and {percent:.4f} %, target 2 s and 0.2 %",
        epoch_error <= 2 and percent <= 0.2,
    )


if __name__ == "__main__":
    main()
