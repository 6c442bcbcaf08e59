import os
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

import burnfit
from burnfit.simulation.files import write_scenario
from tests.helpers import DATA, SIMULATED_SCENARIO

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip(f"the real GNSS files are not at {DATA}; set BURNFIT_DATA")
    return DATA


@pytest.fixture(scope="session")
def faults(data):
    if not (data.parent / "faults").is_dir():
        pytest.skip(f"the faulty files are not at {data.parent / 'faults'}")
    return data.parent / "faults"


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
    return once("simulated", lambda out: write_scenario(SIMULATED_SCENARIO, out))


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
