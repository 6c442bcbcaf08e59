"""What reading only the chosen stations costs: the sigmas over those with `all_stations`.

All simulated: 120 stations at different places observe for six hours. Nothing is told of the burns.
"""

import tempfile
from pathlib import Path

import numpy as np

import burnfit
from benchmarks.common import SEED, verdict
from burnfit.basics.gpstime import DAY, HOUR, parse
from burnfit.simulation.files import write_scenario
from burnfit.simulation.scenario import Scenario, world_network
from burnfit_fitting.model import Burn

STATIONS, MIDDLE = 120, parse("2016-02-13T12:00")
BURNS = (
    ("G05", Burn(MIDDLE - HOUR, 14.0, np.array([0.001, 0.17, -0.003]))),
    ("G18", Burn(MIDDLE, 276.0, np.array([0.0, -0.14, 0.002]))),
    ("G26", Burn(MIDDLE + HOUR, 1200.0, np.array([0.01, 0.85, 0.02]))),
)


def sigmas(result) -> np.ndarray:
    return np.array(
        [[m.epoch_sigma_s, m.start_sigma_s, m.end_sigma_s, *m.dv_rac_sigma_mm_s] for m in result.maneuvers],
        float,
    )


def main() -> None:
    observed = MIDDLE - 3 * HOUR, MIDDLE + 3 * HOUR
    given = MIDDLE - 1.5 * DAY, 3, BURNS, "G", world_network(STATIONS), observed
    with tempfile.TemporaryDirectory() as folder:
        write_scenario(Scenario(*given, seed=SEED, broadcast=False), Path(folder))
        few, every = (burnfit.estimate(folder, all_stations=choice) for choice in (False, True))
    ratios = sigmas(few) / sigmas(every)
    print(f"{few.stations_read} stations read, against {every.stations_read}")
    print(f"Sigmas of epoch, start, end, radial, along and cross, over those from all:\n{ratios.round(2)}")
    verdict(f"Median {np.median(ratios):.2f}, largest {ratios.max():.2f}, target 1.2", ratios.max() <= 1.2)


if __name__ == "__main__":
    main()
