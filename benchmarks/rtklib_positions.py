"""RTKLIB positions a station from code, with and without a satellite's predicted orbit and clock.

It needs `rnx2rtkp`. It positions the stations from which the orbit came, but at later hours.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

import burnfit
from benchmarks.common import SEED, data, verdict
from benchmarks.cutting import observations_until, orbits_until
from benchmarks.orbit_accuracy import G25_BURN, g25_files
from burnfit.basics.gpstime import DAY, HOUR, WEEK, parse
from burnfit.formats.wrappers import read_text
from burnfit.simulation.files import write_scenario
from burnfit.simulation.scenario import Scenario, world_network
from burnfit_fitting.model import Burn

OPTIONS = """pos1-posmode=single
pos1-elmask=10
pos1-ionoopt=dual-freq
pos1-tropopt=saas
pos1-sateph=precise
pos1-navsys=1
out-solformat=xyz
out-timeform=tow
out-outhead=off
"""


def positions(folder: Path, files: list[Path], options: str = "") -> np.ndarray:
    """Rows of GPS seconds, x, y, z and the number of satellites."""
    (folder / "rtklib.conf").write_text(OPTIONS + options)
    call = ["rnx2rtkp", "-k", folder / "rtklib.conf", "-ti", "300", *files]
    rows = [line.split() for line in subprocess.run(call, capture_output=True, text=True).stdout.splitlines()]
    table = np.array([row[:7] for row in rows if row and row[0].isdigit()], float).reshape(-1, 7)
    return np.column_stack([table[:, 0] * WEEK + table[:, 1], table[:, 2:5], table[:, 6]])


def errors(folder: Path, stations: list[Path], records: list[Path], until: float) -> tuple[float, float, int]:
    """3D RMS about each station's daily median, with and without, at the epochs that gain the satellite."""
    squares = []
    for station in stations:
        gained, plain = (
            positions(folder, [station, *records, folder / n]) for n in ("with.sp3", "without.sp3")
        )
        truth = np.median(plain[:, 1:4], axis=0)
        _, a, b = np.intersect1d(gained[:, 0], plain[:, 0], return_indices=True)
        used = (gained[a, 0] > until) & (gained[a, 4] > plain[b, 4])
        squares += np.sum((np.stack([gained[a], plain[b]], 1)[used, :, 1:4] - truth) ** 2, axis=2).tolist()
    return *np.sqrt(np.mean(squares, axis=0)), len(squares)


def real(folder: Path, hours: float) -> tuple[float, float, int]:
    source, until = data("g25-2010-network"), G25_BURN + hours * HOUR
    (cut := folder / "cut").mkdir()
    (folder / "without.sp3").write_bytes(orbits_until(source / "IGS15942.SP3.Z", np.inf, "G25"))
    burnfit.orbit(
        g25_files(cut, until, "final"), "G25", folder / "with.sp3", merge=folder / "without.sp3", predict=6
    )
    plain = {path: folder / path.name[:-2].replace("10D", "10O") for path in source.glob("*2080.10[DN].Z")}
    for packed, path in plain.items():
        path.write_bytes(read_text(str(packed)))
    return errors(folder, sorted(folder.glob("*.10O")), sorted(folder.glob("*.10N")), until)


def simulated(folder: Path, hours: float, stations: int = 16) -> tuple[float, float, int]:
    day, whole, cut = parse("2016-02-13"), folder / "whole", folder / "cut"
    burn = Burn(day + 3 * HOUR, 240.0, np.array([0.002, -0.15, 0.004]))
    until, sites = burn.end + hours * HOUR, world_network(stations)
    span = day, until + 6 * HOUR
    write_scenario(Scenario(day - DAY, 2, (("G25", burn),), "G", sites, span, seed=SEED), whole)
    cut.mkdir()
    for pattern, cutter in (("*MO.rnx", observations_until), ("*.SP3", orbits_until)):
        for path in whole.glob(pattern):
            (cut / path.name).write_bytes(cutter(path, until))
    (folder / "without.sp3").write_bytes(max(whole.glob("*.SP3")).read_bytes())
    burnfit.orbit(cut, "G25", folder / "with.sp3", merge=folder / "without.sp3", predict=6)
    return errors(folder, sorted(whole.glob("*MO.rnx")), sorted(whole.glob("*MN.rnx")), until)


def main() -> None:
    for title, case, hours in (("Real G25", real, 0.5), ("Real G25", real, 1), ("Simulated", simulated, 3)):
        with tempfile.TemporaryDirectory() as folder:
            gained, plain, count = case(Path(folder), hours)
        text = f"{title}, {hours} h of data, {count} positions: {gained:.2f} m with it, {plain:.2f} m without"
        verdict(text, gained <= plain)


if __name__ == "__main__":
    main()
