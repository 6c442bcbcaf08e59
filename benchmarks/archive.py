"""Time and memory over 10 and 100 simulated days of a full constellation, and what that means for
20 years."""

import tempfile
from pathlib import Path

import numpy as np

import burnfit
from benchmarks.common import command, pool, verdict
from burnfit.gpstime import DAY, parse
from burnfit.simulation.files import write_scenario
from burnfit.simulation.scenario import Scenario
from burnfit_fitting.model import Burn

FIRST = parse("2019-01-01")
BURNING = ("C01", "G07", "C03", "C07")
EVERY_DAYS = 2.5  # 146 a year, about what the real constellations make


def simulate(folder: Path) -> None:
    random = np.random.default_rng(0)
    epochs = FIRST + DAY * (np.floor(1.5 + EVERY_DAYS * np.arange(39)) + random.uniform(0.1, 0.9, 39))
    # The signs alternate, so that the satellites stay in their slots.
    burns = tuple(
        (BURNING[n % 4], Burn(epoch, 300.0, np.array([0, 0.15 * (-1) ** (n // 4), 0.01])))
        for n, epoch in enumerate(epochs)
    )
    write_scenario(Scenario(FIRST, 100, burns, "GECJ", broadcast=False), folder)


def measure(folder: Path) -> None:
    files, runs = sorted(folder.glob("*.SP3")), {}
    for days in (10, 100):
        runs[days] = command("estimate", *files[:days], "--out", out := folder / f"out{days}")
        found = burnfit.compare(out, folder / "truth.json")
        print(f"{days} simulated days: {runs[days][0]:.0f} s, {runs[days][1]:.0f} MiB")
        print(f"  {len(found.pairs)} burns found, {len(found.only_result)} false")
        for missed in found.only_reference:
            print(f"  not found: {missed.satellite} {missed.epoch}; {missed.note}")
    time_ratio, memory_ratio = np.divide(runs[100], runs[10])
    verdict(f"Time grows {time_ratio:.1f} times for 10 times the days", time_ratio <= 10)
    verdict(f"Memory grows {memory_ratio:.2f} times, target 1.3", memory_ratio <= 1.3)
    hours = (runs[100][0] - runs[10][0]) / 90 * 7305 / 3600
    print(
        f"Twenty years of orbits: {hours:.1f} h in one process; {hours * 60 / 64:.0f} "
        "min on 64 workers if they scale perfectly"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # In its own process: a child inherits its parent's peak memory, and the simulation's is gigabytes.
        with pool(1) as worker:
            worker.submit(simulate, Path(folder)).result()
        measure(Path(folder))


if __name__ == "__main__":
    main()
