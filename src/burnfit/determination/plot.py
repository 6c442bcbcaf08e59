"""The plot of a determined orbit's formal error."""

from datetime import datetime

from burnfit.basics.gpstime import HOUR, from_datetime
from burnfit.determination.result import GOOD_M, OrbitResult
from burnfit.reporting.figures import INK, MUTED, WARNING, Plot, canvas
from burnfit_orbit.vectors import norm


def formal_errors(orbit: OrbitResult) -> Plot:
    """In the three directions over the span."""
    plot = Plot("Formal orbit error", "1σ, with what is unknown of the burn's time and shape.", wide=True)

    def hours(time: datetime) -> float:
        return (from_datetime(time) - orbit.times[0]) / HOUR

    with canvas(plot) as (axes,):
        elapsed = (orbit.times - orbit.times[0]) / HOUR
        for name, sigmas in zip(("radial", "along-track", "cross-track"), orbit.sigmas_m.T, strict=True):
            axes.plot(elapsed, sigmas, label=name)
        axes.plot(elapsed, norm(orbit.sigmas_m), color=INK, label="3D")
        axes.axhline(GOOD_M, color=WARNING, lw=0.8, ls=":", label=f"{GOOD_M:g} m")
        for number, burn in enumerate(orbit.maneuvers):
            axes.axvline(hours(burn.epoch), color=INK, lw=0.6, ls="--", label="_" * number + "burn")
        if orbit.predicted_from:
            axes.axvspan(hours(orbit.predicted_from), elapsed[-1], color=MUTED, alpha=0.15, label="predicted")
        axes.set(xlabel=f"hours from {orbit.start:%Y-%m-%d %H:%M}", ylabel="m", yscale="log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1.03))
    return plot
