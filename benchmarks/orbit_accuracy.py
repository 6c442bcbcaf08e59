"""The recovered orbit against the truth: a quiet day removed, the added burns, and a real burn bridged."""

import csv
import tempfile
from pathlib import Path

import numpy as np
from burnfit.determination.fit import determine

import burnfit
from benchmarks.common import SETTINGS, data, pool, verdict
from benchmarks.injection import QUIET_DAY, Injector, gps_satellites
from burnfit.basics.gpstime import DAY, parse
from burnfit.estimation.problem import EstimationProblem
from burnfit.formats.sp3 import read_sp3
from burnfit.formats.wrappers import read_text
from burnfit.screening.candidates import Candidate
from burnfit_fitting.model import Burn


def rms(difference: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.sum(difference**2, axis=1))))


def quiet_day(satellite: str, with_tables: bool) -> list[float]:
    """Prediction, code only, code and phase, and the formal error of that."""
    own = Injector(satellite, with_tables)
    window = own.before.last, QUIET_DAY + DAY
    candidate = Candidate(
        satellite, *window, ("gap",), own.before, None, (), None, own.pattern, own.clock_rate
    )
    problem = EstimationProblem(candidate, SETTINGS).with_residuals(own.tracks)
    stages, times = determine(problem), own.day.times
    final = stages.final.solution
    formal = np.sqrt(
        np.mean(np.trace(final.system.position_covariance(final.burns, times), axis1=1, axis2=2))
    )
    return [
        *(
            rms(s.orbit.states(times)[:, :3] - own.day.positions)
            for s in (problem.prediction, stages.code_only, final)
        ),
        formal,
    ]


def written(paths: list[Path], satellite: str, times: np.ndarray) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        burnfit.orbit(paths, satellite, out := f"{folder}/orbit.sp3")
        orbit = read_sp3(out, read_text(out))
    return orbit.positions[np.searchsorted(orbit.times, times), 0]


def added_burn(row: dict) -> float:
    own = Injector(row["satellite"])
    start, end = parse(row["start"]), parse(row["end"])
    burn = Burn(
        (start + end) / 2, end - start, np.array([float(row[f"dv_{axis}_mm_s"]) for axis in "rac"]) / 1e3
    )
    times = own.day.times
    effect = own.dynamics.orbit(own.quiet.parameters, [burn]).positions(times) - own.quiet.orbit.positions(
        times
    )
    return rms(
        written([data("added-burns-2016"), data("tables")], row["satellite"], times)
        - own.day.positions
        - effect
    )


def bridged() -> float:
    first, middle, last = sorted(data("g25-2010").iterdir())
    code = read_sp3(str(middle), read_text(str(middle)))
    return rms(written([first, last], "G25", code.times) - code.positions[:, code.satellites.index("G25")])


def main() -> None:
    satellites = gps_satellites()
    rows = [row for row in csv.DictReader(data("expected.csv").open()) if row["case"] == "added-burns-2016"]
    with pool() as workers:
        for with_tables in (True, False):
            errors = np.array(list(workers.map(quiet_day, satellites, [with_tables] * len(satellites))))
            prediction, code, phase, formal = np.median(errors, axis=0)
            print(
                f"A quiet day removed, {'with' if with_tables else 'without'} ANTEX and "
                f"SINEX; 3D RMS, median of {len(satellites)}:"
            )
            print(f"  prediction {prediction:.3f} m, code only {code:.3f} m, formal error {formal:.3f} m")
            verdict(
                f"  code and phase {phase:.3f} m (worst {errors[:, 2].max():.3f} m), target 0.10 m",
                phase <= 0.10,
            )
        for row, error in zip(rows, workers.map(added_burn, rows), strict=True):
            verdict(
                f"{row['satellite']} through its simulated burn: {error:.3f} m, target 0.20 m", error <= 0.20
            )
    verdict(f"G25 bridged across its real burn: {(error := bridged()):.3f} m, target 1 m", error <= 1)


if __name__ == "__main__":
    main()
