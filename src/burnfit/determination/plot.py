"""The plot of a determined orbit's formal error."""

from burnfit.basics.gpstime import HOUR, from_datetime
from burnfit.determination.result import OrbitResult
from burnfit.reporting.figures import INK, Plot, canvas


def formal_errors(orbit: OrbitResult) -> Plot:
    """In the three directions over the span."""
    plot = Plot("Formal orbit error", "1σ, from the fit's covariance.", wide=True)
    with canvas(plot) as (axes,):
        hours = (orbit.times - orbit.times[0]) / HOUR
        for name, sigmas in zip(("radial", "along-track", "cross-track"), orbit.sigmas_m.T, strict=True):
            axes.plot(hours, sigmas * 100, label=name)
        for burn in orbit.maneuvers:
            axes.axvline((from_datetime(burn.epoch) - orbit.times[0]) / HOUR, color=INK, lw=0.6, label="burn")
        axes.set(xlabel=f"hours from {orbit.start:%Y-%m-%d %H:%M}", ylabel="cm", ylim=(0, None))
        axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1.03))
    return plot
