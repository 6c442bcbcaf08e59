"""Thirty simulated days of two stations that see BeiDou only, with the records that they could receive."""

import numpy as np
import pytest

import burnfit
from burnfit.basics.gpstime import DAY, HOUR, from_datetime, parse
from burnfit.simulation.files import write_scenario
from burnfit.simulation.scenario import Scenario
from burnfit_fitting.model import Burn
from tests.helpers import ASIA

FIRST = parse("2021-03-01")
BURNS = tuple(
    (name, Burn(FIRST + day * DAY + hour * HOUR, duration, np.array(dv)))
    for name, day, hour, duration, dv in (
        ("C03", 3, 9.0, 300.0, (0.0, -0.1, 0.002)),
        ("C07", 10, 23.6, 500.0, (0.0, -0.55, 0.15)),
        ("C01", 17, 5.0, 200.0, (0.003, 0.09, 0.0)),
        ("C09", 22, 14.0, 400.0, (0.0, 0.7, -0.1)),
        ("C03", 27, 2.0, 300.0, (0.0, -0.11, 0.0)),
    )
)
SWAP = "C19", "C33", FIRST + 14 * DAY


def test_every_burn_is_found_once_and_as_from_a_short_run(tmp_path):
    sites, observed = (ASIA[3], ASIA[0]), (FIRST, FIRST + 30 * DAY)
    options = {"precise": False, "heard_only": True, "swaps": (SWAP,), "sampling_s": 120.0}
    write_scenario(Scenario(FIRST, 30, BURNS, "C", sites, observed, **options), tmp_path)
    result = burnfit.estimate(tmp_path)

    assert [m.satellite for m in result.maneuvers] == [name for name, _ in BURNS]
    for m, (_, burn) in zip(result.maneuvers, BURNS, strict=True):
        assert abs(from_datetime(m.epoch) - burn.epoch) < 3.5 * m.epoch_sigma_s < 300
        assert m.dv_rac_mm_s == pytest.approx(burn.dv * 1e3, abs=5)
    assert sorted(u.satellite for u in result.unresolved) == list(SWAP[:2])
    assert all("another spacecraft" in u.reason for u in result.unresolved)

    for m in result.maneuvers[1:2]:
        days = [int(f"{m.epoch:%Y%j}") + step for step in (-1, 0, 1)]
        (short,) = burnfit.estimate([p for day in days for p in tmp_path.glob(f"*_{day}0000_*")]).maneuvers
        assert abs((short.epoch - m.epoch).total_seconds()) <= m.epoch_sigma_s
        assert short.dv_mm_s == pytest.approx(m.dv_mm_s, abs=m.dv_sigma_mm_s)
