import os
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from hypothesis import settings

import burnfit
from burnfit.basics.gpstime import DAY, HOUR, parse
from burnfit.simulation.files import write_scenario
from burnfit.simulation.scenario import Scenario
from burnfit_fitting.model import Burn
from tests.helpers import ASIA, DATA

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip(f"the real GNSS files are not at {DATA}; set BURNFIT_DATA")
    return DATA


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Fill a folder once for the whole run, however many processes share it."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if os.environ.get("PYTEST_XDIST_WORKER") else root

    def folder(name, fill) -> Path:
        with FileLock(root / f"{name}.lock"):
            if not (root / f"{name}.done").exists():
                fill(root / name)
                (root / f"{name}.done").touch()
        return root / name

    return folder


@pytest.fixture(scope="session")
def simulated(once):
    """Simulated files: G25 burns at 03:00 in view of four stations, which observe for three hours."""
    day = parse("2016-02-13")
    burn = Burn(day + 3 * HOUR, 240.0, np.array([0.002, -0.15, 0.004]))
    observed = day + 1.5 * HOUR, day + 4.5 * HOUR
    return once(
        "simulated",
        lambda out: write_scenario(Scenario(day - DAY, 3, (("G25", burn),), "G", ASIA, observed), out),
    )


@pytest.fixture(scope="session")
def simulated_out(once, simulated):
    """The `--out` folder of those files."""
    return once("simulated-out", lambda out: burnfit.estimate(simulated, out=out))


@pytest.fixture(scope="session")
def added_burns_out(once, data):
    return once("added-burns-out", lambda out: burnfit.estimate(data / "added-burns-2016", out=out))


@pytest.fixture(scope="session")
def g25_out(once, data):
    return once("g25-out", lambda out: burnfit.estimate(data / "g25-2010-network", out=out))
