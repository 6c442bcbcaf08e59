"""What is believed before the data are seen. Every number here is a setting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit


@dataclass(frozen=True)
class ManeuverPrior:
    """What the operators of one class of orbit do. The ranges are those of their published burns."""

    usual_dv_m_s: tuple[float, float]  # the range of most burns' sizes
    # The odds of a burn along the track, across it, in any level direction, and in any direction at all.
    direction_odds: tuple[float, float, float, float]
    longest_burn_s: float  # no burn lasts longer
    # That a small burn, and a large one, is made in two or three parts with long pauses.
    parts_probability: tuple[float, float]
    further_burns_per_day: float  # that follow or precede a burn, in the same gap of the orbits


@dataclass(frozen=True)
class ShapePrior:
    """How thrust varies with time. A `spread` is the sigma of a number's natural logarithm."""

    # The odds of steady, sloping, ramped, pulsed and piecewise linear thrust.
    odds: tuple[float, float, float, float, float] = (0.45, 0.15, 0.15, 0.17, 0.08)
    shortest_shaped_s: float = 60.0  # a shorter burn is steady
    slope_ratios: tuple[float, float, float] = (0.6, 0.85, 1.15)  # of the last thrust to the first
    slope_spread: float = 0.15
    ramp_fractions: tuple[float, float, float] = (0.04, 0.1, 0.2)  # of the burn, taken by each ramp
    ramp_spread: float = 0.5
    ramp_power: float = 1.3  # 1 is a straight ramp, and a higher power levels off towards the top
    ramp_curve_spread: float = 0.3
    knots: int = 7  # of piecewise linear thrust
    knot_spread: float = 0.3
    most_pulses: int = 8  # a longer train is weighed only if the search has found it
    pulse_duty: float = 0.25  # the part of its period for which a pulse fires
    pulse_duty_spread: float = 0.9  # of the ratio of firing to pausing
    pulse_spread: float = 0.15  # of each pulse's own period, length and size
    part_spread: float = 0.5  # the same for the parts of a burn
    longest_part_period_s: float = 10800.0  # from one part to the next
    # The odds of a direction that is fixed in the orbital frame, inertially fixed, or nearly inertial.
    frame_odds: tuple[float, float, float] = (0.7, 0.2, 0.1)
    inertial_slip_rad_s: float = 2e-6  # the sigma of the rate at which the last pitches: 0.4° an hour
    drift_odds: float = 0.3  # that the direction drifts during the burn
    drifts_rad: tuple[float, float, float] = (0.001, 0.005, 0.025)  # by how much, RMS
    irregular_odds: float = 0.02  # that the thrust departs from every family
    irregular_sizes: tuple[float, float, float] = (0.03, 0.15, 0.75)  # from epoch to epoch, relative


@dataclass(frozen=True)
class Resolution:
    """How finely the posterior is integrated. These trade time against the last digits of a result."""

    spread_width: float = 0.3  # a kernel's sigma in the logarithm of the burn's length
    faint_spread_width: float = 1.0  # the same if the epoch's sigma exceeds a third of the scan's step
    # The points at which the noise's scale is summed, in sigmas. More lie above the median, in the tail.
    lowest_scale_sigmas: float = 1.5
    highest_scale_sigmas: float = 2.5
    kernel_spacing: float = 1.5  # in widths
    iterations: int = 10  # of Gauss-Newton, for each kernel
    converged_chi2: float = 0.02  # a kernel has converged when a step promises less than this
    node_step_s: float = 30.0  # between the impulses that stand for a burn's thrust
    node_growth: float = 1.25  # of that step, away from the burn
    widest_node_step_s: float = 900.0
    most_burn_nodes: int = 360  # around one burn; a longer burn has a wider step
    most_window_nodes: int = 150  # across the window, for burns that cannot be told apart
    score_reach_chi2: float = 60.0  # a hypothesis that scores worse than the best by more is not weighed
    negligible: float = 1e-5  # a part of the posterior that is this much lighter than the rest is dropped
    minor: float = 0.03  # a noise model this improbable is integrated with steady thrust alone
    invisible_sigmas: float = 0.03  # a drift of the thrust that moves the data by less counts as none
    draws: int = 400  # from the posterior, for the orbit's formal error


@dataclass(frozen=True)
class PosteriorSettings:
    """The priors that hold for every class of orbit, and the thresholds by which the posterior is read."""

    # A burn is listed, or ruled out, when that is at least this probable. In between it is unresolved.
    verdict_probability: float = 0.95
    sure_probability: float = 0.97  # a burn is doubtful unless its solution is this probable
    listed_probability: float = 0.01  # an alternative solution is listed from here on
    same_solution_sigmas: float = 4.0  # components that lie closer than this belong to one solution
    same_solution_share: float = 0.1  # and so do those whose ΔV differ by less than this part of it
    steady_probability: float = 0.1  # thrust is called steady unless that is less probable than this
    timed_below_s: float = 600.0  # a burn of unknown length gets a start and an end if it is surely shorter
    still_burning_s: float = 120.0  # a burn that ends this near to the end of the data may still be running
    main_burn_share: float = 0.15  # with more further thrust than this, no burn stands out as the main one

    another_burn_probability: float = 0.2  # that a window which holds a burn holds one more, and so on
    unflagged_probability: float = 0.02  # that broadcast records stay healthy for hours after a burn
    unusual_dv_probability: float = 0.3  # that a burn can have any size, whatever its class's usual range
    dv_range_m_s: tuple[float, float] = (1e-4, 30.0)  # of any burn
    aimless_below_m_s: float = 0.005  # a smaller firing is for the attitude, and has any direction alike
    smallest_further_burn_m_s: float = 0.01  # the smallest in an operator's log
    size_step: float = 3.0  # the ratio between neighbouring sizes, wherever a prior is a sum over sizes
    main_axis_share: float = 0.4  # the relative sigma of a burn along or across the track, in that component
    off_axis_share: float = 0.1  # and in each of the others
    flag_delay_s: float = 10800.0  # healthy records may run on for this long after a burn
    large_burn_m_s: float = 2.0  # from here on a burn counts as large
    short_burn_s: float = 300.0  # a burn of any size may last this long
    weak_thrust_odds: float = 0.2  # of a burn that lasts longer than its class's weakest thruster needs
    long_burn_s: float = 3600.0
    long_weak_thrust_odds: float = 0.002  # of such a burn that also lasts longer than `long_burn_s`
    outside_window_odds: float = 1e-3  # of an epoch outside the window that the screening gave

    # The true errors of the orbit change, over those that the noise model gives. The ratio is log-normal.
    # Without observations its median is the product's `usual_scale`.
    orbit_scale_spread: float = 0.55
    plane_scale_spread: float = 0.45  # by which the errors in the plane and across it depart from that
    range_scale: float = 0.8  # the median with observations and one arc
    range_and_arcs_scale: float = 0.62  # and with two arcs, whose smaller errors then count as well
    range_scale_spread: float = 0.28
    multipath_odds: float = 0.15  # that the phase around a burn has errors which look like its shape
    multipath_sizes: tuple[float, float] = (1.5, 3.5)  # of those errors, in sigmas
    multipath_patterns: int = 3  # how many moments of the thrust they disturb: 3 means the 2nd to the 4th
    multipath_reach_s: float = 150.0  # either side of the burn
    miss_odds: float = 0.1  # that the arcs of a day that a burn cuts in two miss each other at the burn
    miss_sizes_m: tuple[float, float, float] = (2.0, 6.0, 18.0)
    wrong_orbit_sizes: int = 7  # how many sizes a wrong orbit can have, from its product's `wrong_from` up

    clock_fault_probability: float = 0.1  # that the satellite's clock has a fault in the window
    clock_fault_range_m: tuple[float, float] = (0.03, 3e5)  # of its size
    clock_term_ratio: float = 0.3  # of each term of a smooth runoff to the one before
    lone_station_odds: float = 0.04  # that what one station alone shows as a burn is a fault of its own
    unexplained_probability: float = 1e-3  # that no hypothesis describes the observations
    largest_factor: float = 100.0  # a variance factor is then log-uniform up to this
    spike_outliers: int = 2  # so many outliers at the end of the data are chance: one bad epoch spoils two
    range_scatter_spread: float = 0.35  # the sigma of ln(the ranges' variance factor) if a hypothesis holds
    force_scatter_spread: float = 1.2  # the same for the variance factor of the empirical forces

    shapes: ShapePrior = ShapePrior()
    resolution: Resolution = Resolution()


@dataclass(frozen=True)
class Priors:
    """All that is believed of one candidate beforehand."""

    settings: PosteriorSettings
    maneuvers: ManeuverPrior
    burn_probability: float  # that the window holds a burn
    weakest_thrust_m_s2: float
    threshold_m_s: float  # a smaller change of velocity does not count as a burn
    orbit_scale: float  # the median ratio of the orbits' true errors to their noise model
    healthy_until: float = -np.inf  # a burn before this time would have had the broadcast records flagged

    @cached_property
    def dv(self) -> "DvPrior":
        """The prior on a burn's ΔV: a Gaussian for each kind of direction and each size."""
        sizes, size_probabilities = size_prior(self)
        means, sigmas, direction_probabilities = direction_prior(self)
        any_direction = np.eye(len(means))[-1]
        is_aimless = sizes < self.settings.aimless_below_m_s
        by_size = np.where(is_aimless, any_direction[:, None], direction_probabilities[:, None])
        prior = DvPrior(
            means=np.kron(means, sizes[:, None]),
            sigmas=np.kron(sigmas, sizes[:, None]),
            probabilities=(by_size * size_probabilities).ravel(),
            directions=np.repeat(np.arange(len(means)), len(sizes)),
        )
        return prior[prior.probabilities > 0]


@dataclass(frozen=True, eq=False)
class DvPrior:
    """A sum of Gaussians over the radial, along-track and cross-track ΔV. Each array has a row for each."""

    means: np.ndarray
    sigmas: np.ndarray
    probabilities: np.ndarray
    directions: np.ndarray  # the same number for all sizes of one kind of direction

    def __getitem__(self, rows: np.ndarray) -> "DvPrior":
        return DvPrior(self.means[rows], self.sigmas[rows], self.probabilities[rows], self.directions[rows])


def geometric_sizes(smallest: float, largest: float, step: float) -> np.ndarray:
    """Return sizes from the smallest to the largest, each about `step` times the one before."""
    count = round(np.log(largest / smallest) / np.log(step)) + 1
    return np.geomspace(smallest, largest, max(count, 2))


def size_prior(priors: Priors) -> tuple[np.ndarray, np.ndarray]:
    """Return the scales of a burn's ΔV, m/s, and the probability of each."""
    settings = priors.settings
    scales = geometric_sizes(*settings.dv_range_m_s, settings.size_step)
    smallest, largest = priors.maneuvers.usual_dv_m_s
    half_step = np.sqrt(settings.size_step)
    is_usual = (scales * half_step >= smallest) & (scales / half_step <= largest)
    usual = is_usual / max(is_usual.sum(), 1)
    unusual = np.full(len(scales), 1 / len(scales))
    share = settings.unusual_dv_probability
    return scales, (1 - share) * usual + share * unusual


def direction_prior(priors: Priors) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the means, the sigmas and the probability of each kind of direction, for a ΔV of about one.

    The kinds are either way along the track, either way across it, any level direction, and any at all.
    """
    main, off = priors.settings.main_axis_share, priors.settings.off_axis_share
    along, across, level, anywhere = priors.maneuvers.direction_odds
    kinds = [
        ([0, 1, 0], [off, main, off], along / 2),
        ([0, -1, 0], [off, main, off], along / 2),
        ([0, 0, 1], [off, off, main], across / 2),
        ([0, 0, -1], [off, off, main], across / 2),
        ([0, 0, 0], [off, 1, 1], level),
        ([0, 0, 0], [1, 1, 1], anywhere),
    ]
    means, sigmas, odds = map(np.array, zip(*kinds, strict=True))
    return means, sigmas, odds / odds.sum()


def duration_odds(durations: np.ndarray, duty: float, size_m_s: float, priors: Priors) -> np.ndarray:
    """Return the relative prior density of the logarithm of each duration.

    It is one for a burn that a thruster of its class could make, and lower for one that would need a
    weaker thruster. `duty` is the part of the burn for which the thruster fires.
    """
    settings = priors.settings
    needed_s = max(size_m_s / priors.weakest_thrust_m_s2 / duty, settings.short_burn_s)
    is_weak = longer_than(durations, needed_s, priors)
    is_long = longer_than(durations, max(needed_s, settings.long_burn_s), priors)
    return (
        (1 - is_weak)
        + settings.weak_thrust_odds * (is_weak - is_long)
        + settings.long_weak_thrust_odds * is_long
    )


def longer_than(durations: np.ndarray, limit_s: float, priors: Priors) -> np.ndarray:
    """Return a step from zero to one at a limit, smoothed so that it is resolved by the kernels."""
    width = priors.settings.resolution.spread_width / 4
    return expit(np.log(durations / limit_s) / width)
