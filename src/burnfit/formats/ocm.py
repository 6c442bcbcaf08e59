"""CCSDS Orbit Comprehensive Messages (502.0-B-3), in keyword form."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from burnfit.basics import gpstime
from burnfit.formats.opm import NOMINAL_MASS_KG, stretches_of
from burnfit.results.quality import caution_comments
from burnfit.results.types import Maneuver, ThrustStretch

_DV = "DV_X, DV_Y, DV_Z, DV_MAG_SIGMA, DV_DIR_SIGMA"
_ACCELERATION = "ACC_X, ACC_Y, ACC_Z, ACC_INTERP, ACC_MAG_SIGMA, ACC_DIR_SIGMA, "
_ACCELERATION_UNITS = "km/s**2, km/s**2, km/s**2, n/a, %, deg, "


@dataclass(frozen=True)
class Flight:
    """One satellite's GCRF states through its burns, m and m/s."""

    burns: tuple[Maneuver, ...]
    times: np.ndarray
    states: np.ndarray
    area_m2: float  # of a sphere of the nominal mass


def format_ocm(flight: Flight) -> str:
    """The trajectory, the forces that fly it, and a maneuver block for each burn."""
    burn, first, last = flight.burns[0], gpstime.iso(flight.times[0], 3), gpstime.iso(flight.times[-1], 3)
    rows = (
        " ".join([gpstime.iso(time, 3), *(f"{x:.7f}" for x in state[:3]), *(f"{v:.11f}" for v in state[3:])])
        for time, state in zip(flight.times, flight.states / 1e3, strict=True)
    )
    blocks = [
        _block(
            "META",
            f"OBJECT_NAME = {burn.satellite}",
            f"OBJECT_DESIGNATOR = {burn.svn or 'UNKNOWN'}",
            "TIME_SYSTEM = GPS",
            f"EPOCH_TZERO = {first}",
            f"START_TIME = {first}",
            f"STOP_TIME = {last}",
        ),
        _block(
            "TRAJ",
            "COMMENT Flown from its first state with the thrust and the forces below.",
            "TRAJ_BASIS = DETERMINED",
            "INTERPOLATION = HERMITE",
            "INTERPOLATION_DEGREE = 3",
            "CENTER_NAME = EARTH",
            "TRAJ_REF_FRAME = GCRF",
            "TRAJ_TYPE = CARTPV",
            "TRAJ_UNITS = [km, km, km, km/s, km/s, km/s]",
            *rows,
        ),
        _block(
            "PHYS",
            "COMMENT The mass is nominal. With it, the area gives the radiation pressure on a sphere.",
            f"WET_MASS = {NOMINAL_MASS_KG:.1f} [kg]",
            f"SRP_CONST_AREA = {flight.area_m2:.5f} [m**2]",
            "SOLAR_RAD_COEFF = 1.0",
        ),
        *map(_maneuver_block, flight.burns),
        _block(
            "PERT",
            "COMMENT With the Schwarzschild term of relativity.",
            "GRAVITY_MODEL = EGM-2008: 12D 12O",
            "N_BODY_PERTURBATIONS = MOON, SUN",
            "SOLID_TIDES_MODEL = IERS-2010",
        ),
    ]
    header = (
        f"CCSDS_OCM_VERS = 3.0\nCREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}\nORIGINATOR = BURNFIT\n"
    )
    return "\n".join([header, *blocks])


def _block(name: str, *lines: str) -> str:
    return "\n".join([f"{name}_START", *lines, f"{name}_STOP", ""])


def _maneuver_block(burn: Maneuver) -> str:
    stretches = stretches_of(burn)
    finite = all(stretch.end > stretch.start for stretch in stretches)
    timing = {"centre": burn.epoch_sigma_s, "start": burn.start_sigma_s, "end": burn.end_sigma_s}
    return _block(
        "MAN",
        *caution_comments(burn, "COMMENT "),
        *(f"COMMENT The sigma of its {name} is {sigma:g} s." for name, sigma in timing.items() if sigma),
        "COMMENT Each row has the relative errors of the whole burn.",
        *["COMMENT The acceleration and the delta-V are the same thrust: apply one of them."] * finite,
        f"MAN_ID = {burn.id or burn.satellite}",
        "MAN_DEVICE_ID = ALL",
        "MAN_REF_FRAME = RTN",
        "DC_TYPE = CONTINUOUS",
        f"MAN_COMPOSITION = TIME_ABSOLUTE, MAN_DURA, {_ACCELERATION * finite}{_DV}",
        f"MAN_UNITS = [s, {_ACCELERATION_UNITS * finite}km/s, km/s, km/s, %, deg]",
        *(_row(stretch, _relative_errors(burn), finite) for stretch in stretches),
    )


def _relative_errors(burn: Maneuver) -> str:
    """Of the size, %, and of the direction, degrees."""
    dv, variances, size = (
        np.array(burn.dv_rac_mm_s),
        np.square(burn.dv_rac_sigma_mm_s),
        max(burn.dv_mm_s, 1e-9),
    )
    along = burn.dv_sigma_mm_s or math.sqrt(variances @ dv**2) / size
    across = math.sqrt(max(variances @ (1 - (dv / size) ** 2), 0.0))
    return f"{100 * along / size:.3e} {math.degrees(math.atan(across / size)):.3e}"


def _row(stretch: ThrustStretch, errors: str, finite: bool) -> str:
    seconds, dv = (stretch.end - stretch.start).total_seconds(), np.array(stretch.dv_rac_mm_s) / 1e6
    acceleration = [*(f"{value:.9e}" for value in dv / seconds), "OFF", errors] if finite else []
    cells = [
        gpstime.iso(stretch.start, 3),
        f"{seconds:.1f}",
        *acceleration,
        *(f"{value:.10f}" for value in dv),
    ]
    return " ".join([*cells, errors])
