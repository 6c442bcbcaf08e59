"""Two explanations that have no model: a fault of the only station, and something else altogether."""

import numpy as np

from burnfit_fitting.evidence import AFTER, BEFORE
from burnfit_fitting.fit import Fit
from burnfit_fitting.least_squares import Weights
from burnfit_fitting.posterior.priors import Priors

_LARGEST_LOG_ODDS = 20.0  # this leaves the hypotheses weights that can still be compared


def log_lone_station_odds(fit: Fit, priors: Priors) -> float:
    """Return the log odds of a station's fault that mimics a fit's burns, against the burns themselves.

    No model says what a receiver can do, so such a fault is taken to fit as well as the burns. It is
    possible only if a single station, and no orbit, shows them.
    """
    evidence, burns = fit.model.evidence, fit.burns
    if evidence.ranges is None or evidence.has_both_arcs:
        return -np.inf
    times = evidence.ranges.steps[:, 1]
    has_arc_before = evidence.blocks[0].side == BEFORE
    shows_burn = times > burns[0].start if has_arc_before else times < burns[-1].end
    shows_burn[fit.rejected_ranges] = False
    if len(set(evidence.ranges.stations[shows_burn])) > 1:
        return -np.inf
    return float(np.log(priors.settings.lone_station_odds))


def unexplained_probability(best: Fit, weights: Weights, arc_weights: Weights, priors: Priors) -> float:
    """Return the probability that something happened for which there is no hypothesis.

    Under any hypothesis, a variance factor is near one and outliers are scattered. If none holds, a factor
    can have any size, and the last observations may all be rejected.
    """
    model, settings = best.model, priors.settings
    ranges = model.evidence.ranges
    assert ranges is not None

    def surprise(factor: float, spread: float) -> float:
        """Return ln of a factor's density if it is log-uniform, over that if its logarithm is half-normal."""
        flat_over_peak = np.sqrt(np.pi / 2) * spread / np.log(settings.largest_factor)
        sigmas = np.log(max(factor, 1.0)) / spread
        return float(sigmas**2 / 2 + np.log(flat_over_peak))

    force_factors = [weights.factor(name) / arc_weights.factor(name) for name in model.dynamics.groups]
    of_ranges = surprise(weights.factor(ranges.name), settings.range_scatter_spread)
    of_forces = surprise(max(force_factors, default=1.0), settings.force_scatter_spread)
    of_outliers = (
        max(rejected_at_the_end(best) - settings.spike_outliers, 0) * model.rules.fit.outlier_sigmas**2 / 2
    )
    log_odds = np.log(settings.unexplained_probability) + max(of_ranges + of_outliers, of_forces)
    return float(1 / (1 + np.exp(-min(log_odds, _LARGEST_LOG_ODDS))))


def rejected_at_the_end(fit: Fit) -> int:
    """Return how many rows lie after the last observation that the fit accepted, with no orbit after them."""
    evidence = fit.model.evidence
    if evidence.ranges is None or any(block.side == AFTER for block in evidence.blocks):
        return 0
    times = evidence.ranges.steps[:, 1]
    return int(np.count_nonzero(times > np.delete(times, fit.rejected_ranges).max()))
