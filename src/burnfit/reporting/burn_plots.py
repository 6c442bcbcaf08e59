"""The plots from which a reviewer believes or rejects one burn."""

from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from burnfit.basics.gpstime import HOUR, from_datetime
from burnfit.reporting.figures import ACCENT, INK, MUTED, WARNING, Plot, canvas, label
from burnfit.reporting.station_map import station_map
from burnfit.results.types import Curves, Maneuver
from burnfit_fitting.pass_models import Model

_PASSES_SHOWN = 12
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}".replace("-", "\N{MINUS SIGN}"))


def burn_plots(burn: Maneuver) -> list[Plot]:
    """Those that the result supports: a saved JSON has no curves."""
    curves, plots = burn.curves, []
    if burn.profile:
        plots.append(_thrust(burn, curves))
    if curves and curves.residuals:
        plots.append(_residuals(burn, curves))
    if curves and len(curves.separation):
        plots.append(_separation(burn, curves))
    if curves and curves.sites:
        plots.append(station_map(burn, curves))
    if curves and len(curves.histogram):
        plots.append(_histogram(curves))
    if curves and len(curves.best_pass):
        plots.append(_pass_models(burn, curves))
    elif burn.passes:
        plots.append(_pass_times(burn))
    if not curves:
        plots.append(_components(burn))
    return plots


def _thrust(burn: Maneuver, curves: Curves | None) -> Plot:
    plot = Plot(
        "Thrust",
        "Above, the fitted thrust in its 1σ band. Below, the velocity change that the stations measured, "
        "with no shape assumed.",
        wide=True,
    )
    edges = np.array([[_since(burn, part.start), _since(burn, part.end)] for part in burn.profile])
    sizes = np.linalg.norm([part.dv_rac_mm_s for part in burn.profile], axis=1)
    margin = 0.25 * np.ptp(edges) + 90
    limits = np.array([edges[0, 0] - margin, edges[-1, 1] + margin]) / 60
    levels = sizes / np.maximum(np.diff(edges)[:, 0], 0.1)
    with canvas(plot, rows=2, height=3.6) as (above, below):
        joined = np.append(edges[1:, 0] <= edges[:-1, 1], False)
        after = np.where(joined, np.append(levels[1:], 0), 0)
        steps = [0, *np.column_stack([levels, after]).ravel(), 0]
        times = [limits[0], *edges.ravel() / 60, limits[1]]
        above.step(times, steps, where="post", label="fitted")
        done = np.repeat(np.cumsum([0, *sizes]), 2)
        below.plot(times, done, label="fitted")
        if curves and len(curves.thrust):
            time, low, high = curves.thrust.T
            above.fill_between(_since(burn, time) / 60, low * 1e3, high * 1e3, alpha=0.25, lw=0, label="1σ")
        if curves and len(curves.velocity):
            time, value, sigma = curves.velocity[curves.velocity[:, 2] * 1e3 < burn.dv_mm_s / 4].T
            style = {"color": INK, "markersize": 2.5, "elinewidth": 0.6, "label": "measured"}
            below.errorbar(_since(burn, time) / 60, value * 1e3, sigma * 1e3, fmt="o", **style)  # type: ignore[arg-type]
        above.set(ylabel="thrust (mm/s²)", ylim=(0, 1.5 * levels.max()))
        below.set(ylabel="ΔV so far (mm/s)", xlabel="minutes from the epoch", xlim=limits)
        for axes in (above, below):
            axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1.03))
    return plot


def _residuals(burn: Maneuver, curves: Curves) -> Plot:
    plot = Plot(
        "Phase residuals by station",
        "Above, against the orbit without this burn; below, against the fitted orbit. "
        + (
            "Slips are taken out, and the satellite's clock where several stations see it."
            if len(curves.residuals) > 1
            else "One station cannot tell its own noise from the satellite's clock, which is left in."
        ),
        wide=True,
    )
    with canvas(plot, rows=2, height=3.9) as (before, after):
        for station, rows in curves.residuals.items():
            minutes = _since(burn, rows[:, 0]) / 60
            before.plot(minutes, rows[:, 1], label=label(station))
            # A run of slips must not look like a perfect fit.
            slipped = np.diff(rows[:, 2], prepend=np.nan) == 0
            after.plot(minutes, np.where(slipped, np.nan, rows[:, 2] * 100))
        for axes in (before, after):
            _mark_burn(axes, burn, 60)
            for alarm in burn.alarms:
                axes.axvline(
                    _since(burn, alarm.raised or alarm.start) / 60,
                    color=WARNING,
                    ls=":",
                    label=f"{alarm.method} alarm",
                )
        before.set_ylabel("before the fit (m)")
        after.set(ylabel="after the fit (cm)", xlabel="minutes from the epoch")
        before.figure.legend(*before.get_legend_handles_labels(), loc="upper right")
    return plot


def _separation(burn: Maneuver, curves: Curves) -> Plot:
    closest = curves.separation[:, 1].min()
    places = int(closest < 10) + int(closest < 1)
    plot = Plot(
        "Forward and backward prediction",
        f"They come within {closest:,.{places}f} m. One sharp minimum means one burn.",
    )
    with canvas(plot) as (axes,):
        axes.semilogy(_since(burn, curves.separation[:, 0]) / HOUR, np.maximum(curves.separation[:, 1], 0.01))
        axes.yaxis.set_major_formatter(_PLAIN)
        axes.minorticks_off()
        _mark_burn(axes, burn, HOUR)
        axes.set(xlabel="hours from the epoch", ylabel="distance apart (m)")
    return plot


def _histogram(curves: Curves) -> Plot:
    width, limit = curves.histogram_scale
    plot = Plot(
        "Pass histogram",
        "Passes by their largest phase difference from the prediction. The "
        "orange bar holds all beyond the range.",
    )
    with canvas(plot) as (axes,):
        count = len(curves.histogram)
        axes.bar(
            width * np.arange(count),
            curves.histogram,
            0.9 * width,
            align="edge",
            color=[ACCENT] * (count - 1) + [WARNING],
        )
        if np.isfinite(limit):
            axes.axvline(limit, color=INK, ls="--", label=f"threshold, {limit:g} m")
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="largest difference (m)", ylabel="passes")
    return plot


def _pass_models(burn: Maneuver, curves: Curves) -> Plot:
    station = next((one.station for one in burn.passes if one.best), "")
    plot = Plot(
        "Pass models beside the joint fit",
        f"What each leaves of the phase in the best pass, at {station}. The scale is linear within 1 m.",
    )
    with canvas(plot) as (axes,):
        times, observed, joint, *models = curves.best_pass.T
        hours = _since(burn, times) / HOUR
        for model, values in zip(Model, models, strict=True):
            axes.plot(hours, observed - values, label=str(model))
        axes.plot(hours, observed - joint - np.median(observed - joint), color=INK, lw=1.6, label="joint fit")
        axes.set_yscale("symlog", linthresh=1.0)
        axes.yaxis.set_major_formatter(_PLAIN)
        top = 1.5 * max(2.0, float(np.abs(observed - np.array(models)).max()))
        decades = 10.0 ** np.arange(0, np.log10(top), 1 + int(top > 2e3))
        axes.set_yticks([*-decades, 0, *decades])
        axes.set(xlabel="hours from the epoch", ylabel="observed − model (m)", ylim=(-top, top))
        _mark_burn(axes, burn, HOUR, named=False)
        axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=0.8, handlelength=1.2)
    return plot


def _pass_times(burn: Maneuver) -> Plot:
    plot = Plot("Pass models beside the joint fit", "Each pass in grey, with its apparent burn in blue.")
    with canvas(plot) as (axes,):
        shown = burn.passes[:_PASSES_SHOWN]
        for row, one in enumerate(shown):
            for ends, colour, width in (
                ((one.first, one.last), MUTED, 1),
                ((one.apparent_start, one.apparent_end), ACCENT, 5),
            ):
                axes.plot([_since(burn, time) / HOUR for time in ends], [row, row], color=colour, lw=width)
        axes.set_yticks(range(len(shown)), [label(one.station)[:8] for one in shown])
        _mark_burn(axes, burn, HOUR)
        axes.set_xlabel("hours from the epoch")
    return plot


def _components(burn: Maneuver) -> Plot:
    plot = Plot("ΔV", "With 3σ error bars. Residual plots need the --out folder, not the JSON alone.")
    with canvas(plot, height=1.8) as (axes,):
        axes.barh(
            ["radial", "along-track", "cross-track"],
            burn.dv_rac_mm_s,
            xerr=3 * np.abs(burn.dv_rac_sigma_mm_s),
        )
        axes.invert_yaxis()
        axes.set_xlabel("mm/s")
    return plot


def _since(burn: Maneuver, time: np.ndarray | datetime) -> np.ndarray:
    return np.asarray(from_datetime(time) if isinstance(time, datetime) else time) - from_datetime(burn.epoch)


def _mark_burn(axes: Axes, burn: Maneuver, unit_s: float, *, named: bool = True) -> None:
    if burn.start and burn.end:
        ends = (float(_since(burn, time)) / unit_s for time in (burn.start, burn.end))
        axes.axvspan(
            *ends, facecolor="#0b6bcb22", edgecolor=INK, lw=0.6, label="start to end" if named else None
        )
    else:
        axes.axvline(0, color=INK, lw=0.6, label="epoch" if named else None)
