"""The posterior: how probable each explanation of the data is, and how well it fixes each burn.

The search finds the hypotheses that are worth weighing. This package weighs them. docs/method.md gives
the equations, and the modules follow them in this order:

    priors         what is believed before the data are seen
    profiles       the families of thrust against time
    reduction      the fit, reduced to the thrust and to the errors that could pass for it
    noise_models   the heavy tails: how large the errors may really be
    tilt           what a burn across the track does to its own direction
    kernels        the integral over a burn's timing and shape
    components     from a kernel's parameters to the burn's quantities, with the prior on ΔV
    burn           one burn's integral over all families and noise models
    coasting       no burn at all, and burns that cannot be told apart
    clock          the prior of a fault of the satellite's clock
    common_noise   the variance factors and outliers that all hypotheses share
    unmodelled     a lone station's fault, and whatever no hypothesis describes
    hypotheses     the weight of each hypothesis, which completes the posterior
    mixture        sums of Gaussians, and their quantiles
    solutions      the components that describe the same burn
    orbit_errors   the same mixture, carried along the orbit
"""
