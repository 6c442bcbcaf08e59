"""The verdicts on real files, and what the posterior costs.

Usage: python -m benchmarks.verdicts
`estimate` is told nothing but the folder. All these files were looked at while the priors were set.
"""

import csv
import time
from datetime import datetime
from unittest.mock import patch

import numpy as np

import burnfit
from benchmarks.common import command, data, exit_if_missed, verdict
from burnfit.estimation import resolve

TIMED = ("g25-2010", "g25-2010-network", "ten-days-2019", "added-burns-2016", "shaped-burns-2016")


def rows_of(path: str) -> list[dict]:
    with data(path).open() as table:
        return list(csv.DictReader(table))


def holds(burn, epoch: datetime, dv_rac_mm_s=(None, None, None)) -> bool:
    """Whether a burn's 99 % intervals hold an epoch, and those components of ΔV that are given."""
    limits = burn.intervals_99
    pairs = zip(dv_rac_mm_s, limits.dv_rac_mm_s, strict=True)
    has_dv = all(value is None or low <= value <= high for value, (low, high) in pairs)
    return limits.epoch[0] <= epoch <= limits.epoch[1] and has_dv


def recorded_burns() -> None:
    rows, sure = rows_of("real-burns.csv"), []
    results = {case: burnfit.estimate(data(case)) for case in {row["case"] for row in rows}}
    for row in rows:
        burns = [m for m in results[row["case"]].maneuvers if m.satellite == row["satellite"]]
        sure.append(len(burns) == 1 and burns[0].quality != "doubtful")
        for m in burns:
            off_s = (m.epoch - datetime.fromisoformat(row["epoch"])).total_seconds()
            print(f"{m.id}: {off_s:+.1f} ± {m.epoch_sigma_s} s off; {m.dv_rac_mm_s}, {m.probability}")
    verdict(f"All {len(rows)} recorded burns are found without doubt", all(sure))


def faulty_files() -> None:
    result = burnfit.estimate(data("../faults/poor-accuracy-records"))
    verdict("Wrong records are no burn", not result.maneuvers and not result.unresolved)

    burns = burnfit.estimate(data("../faults/burn-before-the-data")).maneuvers
    is_right = len(burns) == 1 and holds(burns[0], datetime(2009, 4, 29, 23, 54, 53))
    verdict("A burn before the data holds CODE's epoch", is_right and abs(burns[0].dv_rac_mm_s[1] + 205) < 2)

    burns = {m.satellite: m for m in burnfit.estimate(data("../faults/geo-north-south")).maneuvers}
    held = []
    for row in (row for row in rows_of("../faults/added-burns.csv") if row["folder"] == "geo-north-south"):
        start, end = datetime.fromisoformat(row["start"]), datetime.fromisoformat(row["end"])
        dv = [float(row[f"dv_{axis}_mm_s"]) for axis in "rac"]
        held.append(
            row["satellite"] in burns and holds(burns[row["satellite"]], start + (end - start) / 2, dv)
        )
    verdict("The intervals of long north-south burns hold the simulated truth", all(held))

    unsplit = [item for item in burnfit.estimate(data("five-days-2023")).unresolved if item.orbit_change]
    print(*(item.orbit_change for item in unsplit))
    verdict("J03 has maneuvered", [item.satellite for item in unsplit] == ["J03"])


def cost() -> None:
    """Hold the processor time of the posterior against the wall time of the same command without it."""
    ratios, real = [], resolve.posterior_of
    for case in TIMED:
        spent = []

        def timed(*arguments, spent=spent):
            start = time.thread_time()
            posterior = real(*arguments)
            spent.append(time.thread_time() - start)
            return posterior

        with patch.object(resolve, "posterior_of", timed):
            burnfit.estimate(data(case))
        whole_s = np.median([command("estimate", data(case))[0] for _ in range(3)])
        ratios.append(whole_s / (whole_s - sum(spent)))
        print(f"{case}: {whole_s:.1f} s, of which the posterior takes {sum(spent):.1f} s")
    verdict(f"The posterior makes a run at most 1.3 times as long ({max(ratios):.2f})", max(ratios) <= 1.3)


def main() -> None:
    recorded_burns()
    faulty_files()
    cost()
    exit_if_missed()


if __name__ == "__main__":
    main()
