"""`burnfit simulate`: SP3, navigation and observation files for a chosen burn and network."""

import json
import os
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from burnfit.basics import atomic, gpstime
from burnfit.basics.gpstime import DAY, stamp
from burnfit.basics.paths import user_path
from burnfit.basics.progress import Progress, silent
from burnfit.errors import UsageError
from burnfit.estimation.describe import profile_of
from burnfit.formats.rinex_writer import format_navigation, format_observations
from burnfit.formats.sp3 import Sp3
from burnfit.formats.sp3_writer import format_sp3
from burnfit.gnss.antennas import Pattern
from burnfit.gnss.ranging import transmitters
from burnfit.gnss.site import site_at
from burnfit.inputs.index import SIMULATED
from burnfit.inputs.selection import satellite_list
from burnfit.results.types import Maneuver, Result, Span
from burnfit.simulation.constellation import Constellation, mean_motion, satellites
from burnfit.simulation.elements import broadcast_records
from burnfit.simulation.receivers import observe
from burnfit.simulation.scenario import Scenario, world_network
from burnfit.simulation.shapes import burn_of_shape
from burnfit_fitting.model import Burn
from burnfit_orbit.vectors import norm, rac_axes

TRUTH_NAME = "truth.json"
_SP3_STEP_S = 900.0
_SP3_ERROR_M = np.array([0.01, 0.02, 0.015])  # once a revolution; radial, along-track, cross-track


def simulate(
    out: str | os.PathLike[str],
    *,
    satellite: str = "G18",
    epoch: str | datetime = "2011-04-05T17:51:24",
    duration_s: float = 229.0,
    dv_rac_mm_s: Sequence[float] = (-0.1, -137.6, -2.3),
    stations: int | Mapping[str, tuple[float, float]] = 16,
    orbit_after: bool = True,
    seed: int = 0,
    shape: str = "steady",
    pulses: int = 4,
    progress: Progress = silent,
) -> Result:
    """Write the files for one burn into `out`, and return the truth, which is also saved as `truth.json`.

    `epoch` is the burn's centre. `stations` is a number to spread over the globe, or names with latitude
    and longitude in degrees. The defaults are G18's burn of 2011-095 as CODE reported it, at the thrust
    of a Block IIR. `shape` is `steady`, `ramped`, `decaying`, `pulsed` (in `pulses` parts)
    or `fixed-in-space`.
    """
    name, centre = satellite_list(satellite)[0], gpstime.parse(epoch)
    if name not in satellites("GECJ"):
        raise UsageError(
            f"{name} cannot be simulated; choose from "
            f"{' '.join(satellites(name[0]) or ['the systems G, E, C and J'])}"
        )
    if (
        len(dv_rac_mm_s) != 3
        or not 0 < norm(np.array(dv_rac_mm_s, float)) < 1e5
        or not 1 <= duration_s <= 6 * gpstime.HOUR
    ):
        raise UsageError(
            "a burn needs three ΔV components, below 100 m/s in all, and a duration of 1 s to 6 h"
        )
    if (
        not 1992 <= gpstime.to_datetime(centre).year < 2049
        or seed < 0
        or (isinstance(stations, int) and not 0 <= stations < 1000)
    ):
        raise UsageError(
            "simulations cover 1992 to 2048, with 0 to 999 stations and a seed that is not negative"
        )
    sites = (
        world_network(stations)
        if isinstance(stations, int)
        else tuple(site_at(n, *at) for n, at in stations.items())
    )
    dv, day = np.array(dv_rac_mm_s) / 1e3, centre // DAY * DAY
    burn = burn_of_shape(shape.lower(), centre, duration_s, dv, pulses, mean_motion(name))
    systems = "G" + name[0].replace("G", "")
    scenario = Scenario(
        day - DAY, 2 + orbit_after, ((name, burn),), systems, sites, (day, day + DAY), seed=seed
    )
    return write_scenario(scenario, user_path(out), progress)


def write_scenario(scenario: Scenario, folder: Path, progress: Progress = silent) -> Result:
    """Write a scenario's files, and return its truth."""
    progress("Simulating orbits", 0, 1)
    truth = Constellation(scenario)
    random = np.random.default_rng([scenario.seed, 2])
    days = scenario.first_day + DAY * np.arange(scenario.days)
    for day in days if scenario.precise else ():
        atomic.write(
            folder / f"SIM0MGXFIN_{_label(day)}_01D_15M_ORB.SP3",
            format_sp3(_precise(scenario, truth, day, random), [SIMULATED]),
        )
    if scenario.broadcast:
        _write_navigation(scenario, truth, folder, random)
    if scenario.sites:
        _write_observations(scenario, truth, folder, progress)
    result = Result(
        maneuvers=tuple(_true_maneuver(name, burn) for name, burn in scenario.burns),
        coverage=(Span(stamp(scenario.first_day), stamp(scenario.end), tuple(truth.satellites)),),
        simulated=True,
    )
    atomic.write(folder / TRUTH_NAME, json.dumps(result.to_dict(), indent=2) + "\n")
    return result


def _write_navigation(
    scenario: Scenario, truth: Constellation, folder: Path, random: np.random.Generator
) -> None:
    records = np.concatenate([broadcast_records(scenario, truth, name, random) for name in truth.satellites])
    for day in np.arange(scenario.first_day, scenario.end, DAY):
        own = records[records["toe"] // DAY == day // DAY]
        own["satellite"] = [scenario.prn(name, day) for name in own["satellite"]]
        atomic.write(folder / f"BRDC00SIM_U_{_label(day)}_01D_MN.rnx", format_navigation(own, SIMULATED))


def _write_observations(scenario: Scenario, truth: Constellation, folder: Path, progress: Progress) -> None:
    """A file for each station and day."""
    epochs = np.arange(*scenario.observed, scenario.sampling_s)
    days = np.split(epochs, np.flatnonzero(np.diff(epochs // DAY)) + 1)
    for count, times in enumerate(days):
        sky = {
            scenario.prn(name, times[0]): transmitters(
                times, truth.states(name, times), truth.clock(name, times), Pattern()
            )
            for name in truth.satellites
        }
        for number, site in enumerate(scenario.sites, count * len(scenario.sites)):
            progress("Simulating stations", number, len(days) * len(scenario.sites))
            observations = observe(
                scenario, site, times, sky, np.random.default_rng([scenario.seed, 3, number])
            )
            plain = len(site.name) == 4 and site.name.isalnum()
            code = site.name.upper() if plain else f"S{number % len(scenario.sites) + 1:03d}"
            name = f"{code}00SIM_U_{_label(times[0])}_01D_30S_MO.rnx"
            atomic.write(folder / name, format_observations(observations, SIMULATED))


def _precise(scenario: Scenario, truth: Constellation, day: float, random: np.random.Generator) -> Sp3:
    times = day + np.arange(0, DAY, _SP3_STEP_S)
    positions = np.empty((len(times), len(truth.satellites), 3))
    flags = np.zeros(positions.shape[:2], bool)
    for column, name in enumerate(truth.satellites):
        states = truth.states(name, times)
        angle = (times - day)[:, None] * norm(states[0, 3:]) / norm(states[0, :3]) + random.uniform(
            0, 2 * np.pi, 3
        )
        positions[:, column] = states[:, :3] + np.einsum(
            "ni,nij->nj", _SP3_ERROR_M * np.cos(angle), rac_axes(states)
        )
        for burn in scenario.burns_of(name):
            if scenario.flagged:
                flags[:, column] |= (times > burn.epoch) & (times - _SP3_STEP_S <= burn.epoch)
            elif burn.start < day + DAY and burn.end > day:
                positions[:, column] = np.nan
    clocks = np.column_stack([truth.clock(name, times) for name in truth.satellites])
    names = tuple(scenario.prn(name, day) for name in truth.satellites)
    return Sp3("", "d", "SIM", "ITRF", times, names, positions, clocks, flags, np.zeros_like(flags))


def _true_maneuver(satellite: str, burn: Burn) -> Maneuver:
    dv = tuple(np.round(burn.dv * 1e3, 6).tolist())
    timing = stamp(burn.epoch), 0.0, stamp(burn.start), 0.0, stamp(burn.end), 0.0
    return Maneuver(
        satellite,
        None,
        *timing,
        dv,
        (0.0, 0.0, 0.0),
        round(burn.size * 1e3, 6),
        warnings=("The simulated truth.",),
        codes=("simulated",),
        shape=burn.kind,
        profile=profile_of(burn),
    )


def _label(time: float) -> str:
    return f"{gpstime.to_datetime(time):%Y%j%H%M}"
