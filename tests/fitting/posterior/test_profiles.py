import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnfit.settings import Settings
from burnfit_fitting.model import Burn
from burnfit_fitting.posterior.priors import Priors, duration_odds, size_prior
from burnfit_fitting.posterior.profiles import all_families, impulses_at
from burnfit_fitting.thrust_families import moments

SETTINGS = Settings()
PRIORS = Priors(SETTINGS.posterior, SETTINGS.gps.maneuvers, 0.4, 5e-4, 2e-4, 0.4)
FAMILIES = all_families(Burn(0.0, 100.0, np.array([0.0, 0.2, 0.0])), PRIORS, SETTINGS.fit)
NODES = np.concatenate([-np.geomspace(9000, 130, 20), np.arange(-90.0, 100, 30), np.geomspace(130, 9000, 20)])


def test_the_priors_add_up_to_one():
    assert sum(family.probability for family in FAMILIES) == pytest.approx(1)
    assert size_prior(PRIORS)[1].sum() == pytest.approx(1)
    assert PRIORS.dv.probabilities.sum() == pytest.approx(1)


def test_a_burn_that_would_need_a_weak_thruster_is_improbable():
    short, weak, long = duration_odds(np.array([100.0, 1500.0, 10000.0]), 1.0, 0.2, PRIORS)
    assert (short, weak, long) == pytest.approx((1, 0.2, 0.002), rel=0.01)


@given(st.sampled_from(FAMILIES), st.floats(-1000, 1000), st.floats(1, 1000), st.integers(0, 1000))
def test_every_shape_has_the_centre_and_spread_asked_for_and_the_nodes_keep_them(
    family, centre, spread, seed
):
    shape = np.random.default_rng(seed).normal(size=family.number_count).clip(-2, 2)
    edges, parts = family.segments(np.array([[centre, np.log(spread), *shape]]))
    assert (np.diff(edges[0].ravel()) >= -1e-9).all()
    assert moments(edges[0], parts[0]) == pytest.approx((centre, spread), abs=1e-6)

    (shares,) = impulses_at(NODES, (edges, parts))
    assert shares.min() > -1e-9
    assert shares.sum() == pytest.approx(1, abs=1e-8) and shares @ NODES == pytest.approx(centre, abs=1e-5)


def test_thrust_after_the_end_of_the_data_is_left_out():
    steady = np.array([[[-60.0, 60.0]]]), np.ones((1, 1))
    (shares,) = impulses_at(NODES, steady, (-np.inf, 30.0))
    assert shares.sum() == pytest.approx(0.75) and shares @ NODES / shares.sum() == pytest.approx(-15)
