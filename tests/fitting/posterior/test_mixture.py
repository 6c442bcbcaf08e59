import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnfit_fitting.posterior.components import with_dv_prior
from burnfit_fitting.posterior.mixture import EPOCH, MAIN_BURN, ONE_BURN, Mixture
from burnfit_fitting.posterior.priors import DvPrior, PosteriorSettings
from burnfit_fitting.posterior.solutions import Solution, grouped

NOON = 1.2e9


def mixture_of(weights, epochs, sigmas_s, along=0.1, dv_sigma=1e-5, multiplicity=ONE_BURN) -> Mixture:
    """Burns of 20 s along the track that differ in their epochs."""
    count = len(weights)
    means = np.tile([0, 0, 0, NOON, NOON - 10, NOON + 10, np.log(20)], (count, 1))
    means[:, 1] = along
    means[:, 3:6] += np.array(epochs)[:, None]
    covariances = np.array([np.diag([*[dv_sigma] * 3, sigma, sigma, sigma, 0.1]) ** 2 for sigma in sigmas_s])
    return Mixture(np.log(weights), means, covariances, np.resize(multiplicity, count), np.full(count, None))


@given(
    st.lists(st.tuples(st.floats(0.01, 1), st.floats(-50, 50), st.floats(0.1, 30)), min_size=1, max_size=6)
)
def test_quantiles_agree_with_draws(components):
    mixture, random = mixture_of(*zip(*components, strict=True)), np.random.default_rng(0)
    chosen = random.choice(len(mixture), 20000, p=mixture.shares)
    draws = random.normal(mixture.means[chosen, EPOCH], mixture.sigmas[chosen, EPOCH])
    for probability, value in zip((0.05, 0.5, 0.9), mixture.quantiles([0.05, 0.5, 0.9])[EPOCH], strict=True):
        assert np.mean(draws < value) == pytest.approx(probability, abs=0.015)


def test_a_long_tail_widens_the_interval_and_not_the_sigma():
    solution = Solution(1.0, mixture_of([0.97, 0.03], [0, 0], [1, 100]), PosteriorSettings())
    assert solution.sigmas[EPOCH] == pytest.approx(1.04, abs=0.02)
    assert solution.intervals[EPOCH] - NOON == pytest.approx([-97, 97], abs=1)
    assert np.sqrt(solution.covariance[3, 3]) == pytest.approx(solution.sigmas[EPOCH])


def test_errors_across_a_vector_lengthen_it():
    draws = np.linalg.norm(np.random.default_rng(0).normal([0, 0.1, 0], 0.03, (50000, 3)), axis=1)
    (mean,), (sigma,) = mixture_of([1], [0], [1], along=0.1, dv_sigma=0.03).sizes()
    assert (mean, sigma) == pytest.approx((draws.mean(), draws.std()), rel=0.03)


@pytest.mark.parametrize(
    ("other", "probabilities"),
    [
        ({"epochs": [0, 3]}, [1.0]),
        ({"epochs": [0, 300]}, [0.7, 0.3]),
        ({"epochs": [0, 0], "along": [0.1, -0.1]}, [0.7, 0.3]),
        ({"epochs": [0, 0], "multiplicity": [ONE_BURN, MAIN_BURN]}, [0.7, 0.3]),
    ],
    ids=["within the sigmas", "300 s away at a sigma of 1 s", "another dv", "another number of burns"],
)
def test_components_that_describe_different_burns_are_different_solutions(other, probabilities):
    solutions = grouped(mixture_of([0.7, 0.3], sigmas_s=[1, 1], **other), PosteriorSettings())
    assert [one.probability for one in solutions] == pytest.approx(probabilities)


@pytest.mark.parametrize("seed", range(5))
def test_a_dv_that_the_data_leave_free_in_one_direction_takes_the_priors_variance_there(seed):
    """The variances differ by thirteen orders of magnitude, as for a burn at the very end of the data."""
    axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    measured, prior_sigma = np.array([1e4, 1e-8, 1e-9]), 2e-4
    prior = DvPrior(np.zeros((1, 3)), np.full((1, 3), prior_sigma), np.ones(1), np.zeros(1))
    zeros = np.zeros((1, 3))
    _, _, (covariance,) = with_dv_prior(prior, zeros, zeros, (axes * measured @ axes.T)[None], 100.0)
    expected = 1 / (1 / measured + 1 / prior_sigma**2)
    assert np.diag(axes.T @ covariance @ axes) == pytest.approx(expected, rel=0.05)
