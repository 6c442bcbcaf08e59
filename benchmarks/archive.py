"""Time and memory over 10 and 100 simulated days of a full constellation, and what that means for
20 years."""

import tempfile
from pathlib import Path

import numpy as np

import burnfit
from benchmarks.common import command, verdict
from burnfit.gpstime import DAY, parse
from burnfit.simulation.files import write_scenario
from burnfit.simulation.scenario import Scenario
from burnfit_fitting.model import Burn

FIRST = parse("2019-01-01")
BURNING = ("C01", "G07", "C03", "C07")
EVERY_DAYS = 2.5  # 146 a year, about what the real constellations make


def main() -> None:
    random = np.random.default_rng(0)
    epochs = FIRST + DAY * (np.floor(1.5 + EVERY_DAYS * np.arange(39)) + random.uniform(0.1, 0.9, 39))
    # The signs alternate, so that the satellites stay in their slots.
    burns = tuple(
        (BURNING[n % 4], Burn(epoch, 300.0, np.array([0, 0.15 * (-1) ** (n // 4), 0.01])))
        for n, epoch in enumerate(epochs)
    )
    with tempfile.TemporaryDirectory() as folder:
        write_scenario(Scenario(FIRST, 100, burns, "GECJ", broadcast=False), Path(folder, "data"))
        files, runs = sorted(Path(folder, "data").glob("*.SP3")), {}
        for days in (10, 100):
            runs[days] = command("estimate", *files[:days], "--out", out := Path(folder, str(days)))
            found = burnfit.compare(out, Path(folder, "data", "truth.json"))
            print(
                f"{days} simulated days: {runs[days][0]:.0f} s, {runs[days][1]:.0f} MiB; "
                f"{len(found.pairs)} burns found, {len(found.only_reference)} "
                f"missed, {len(found.only_result)} false"
            )
    time_ratio, memory_ratio = np.divide(runs[100], runs[10])
    verdict(f"Time grows {time_ratio:.1f} times for 10 times the days", time_ratio <= 10)
    verdict(f"Memory grows {memory_ratio:.2f} times, target 1.3", memory_ratio <= 1.3)
    hours = (runs[100][0] - runs[10][0]) / 90 * 7305 / 3600
    print(
        f"Twenty years of orbits: {hours:.1f} h in one process; {hours * 60 / 64:.0f} "
        "min on 64 workers if they scale perfectly"
    )


if __name__ == "__main__":
    main()
