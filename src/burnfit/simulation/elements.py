"""Broadcast records fitted to simulated orbits."""

import numpy as np

from burnfit.basics import gpstime
from burnfit.formats.rinex_navigation import KEPLER
from burnfit.gnss import broadcast
from burnfit.simulation.constellation import Constellation
from burnfit.simulation.scenario import Scenario
from burnfit_orbit.constants import EARTH_RATE_RAD_S, GM_EARTH
from burnfit_orbit.vectors import cross, dot, norm, unit

_LINEAR = (
    "sqrt_a",
    "i0",
    "omega0",
    "delta_n",
    "omega_dot",
    "i_dot",
    "cuc",
    "cus",
    "crc",
    "crs",
    "cic",
    "cis",
)
# Steps that each move the satellite by about a metre: e cos ω, e sin ω, ω + M, then `_LINEAR`.
_STEPS = np.array([4e-8] * 3 + [1e-4, 4e-8, 4e-8] + [1e-11] * 3 + [4e-8, 4e-8, 1.0, 1.0, 4e-8, 4e-8])
_POINTS = 11
_ALONG_TRACK_NOISE_RAD = 1.5e-8


def broadcast_records(
    scenario: Scenario, truth: Constellation, satellite: str, random: np.random.Generator
) -> np.ndarray:
    """A satellite's records. Around a burn the old orbit stays on the air, flagged unhealthy."""
    valid = broadcast.VALID_S[satellite[0]]
    behind = gpstime.BEIDOU_BEHIND_S if satellite[0] == "C" else 0.0
    toe = np.arange(scenario.first_day, scenario.end, valid) + behind
    records = np.zeros(len(toe), KEPLER)
    records["satellite"], records["toc"], records["toe"] = satellite, toe, toe
    records["toe_of_week"], records["issue"] = (toe - behind) % gpstime.WEEK, np.arange(len(toe)) % 240
    if satellite[0] == "C":
        records["issue"] = 1  # BeiDou counts the hours since the upload here
    records["af0"] = truth.clock(satellite, toe)
    records["af1"] = (truth.clock(satellite, toe + valid) - truth.clock(satellite, toe - valid)) / (2 * valid)

    done = np.zeros(len(toe), int)
    for burn in scenario.burns_of(satellite):
        uploaded = toe > burn.end + scenario.upload_delay_s
        done += uploaded
        records["health"][(toe >= burn.start - scenario.flag_lead_s) & ~uploaded] = (
            1 if satellite[0] == "C" else 63
        )
    elapsed = np.linspace(-valid, valid, _POINTS)
    states = np.empty((len(toe), _POINTS, 6))
    for count in np.unique(done):
        states[done == count] = truth.states(
            satellite, (toe[done == count, None] + elapsed).ravel(), count
        ).reshape(-1, _POINTS, 6)
    records = _fitted(satellite, records, elapsed, states)
    records["m0"] += random.normal(0, _ALONG_TRACK_NOISE_RAD, len(toe))
    if scenario.heard_only:
        position = truth.states(satellite, toe)[:, :3]
        heard = [dot(unit(position - site.position), site.axes[2]) > 0 for site in scenario.sites]
        records = records[np.any(heard, axis=0)]
    return records


def _fitted(satellite: str, records: np.ndarray, elapsed: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Gauss-Newton for all records at once, from the osculating elements and with their slopes."""

    def positions(values: np.ndarray) -> np.ndarray:
        found = broadcast.kepler_positions(satellite, _with_elements(records, values), elapsed[:, None])
        return found.transpose(1, 0, 2).reshape(len(records), -1)

    values = _osculating(satellite, records, states[:, _POINTS // 2])
    first = positions(values)
    design = np.stack([positions(values + step) - first for step in np.diag(_STEPS)], axis=2)
    inverse = np.linalg.pinv(design, rcond=1e-5)
    for _ in range(4):
        missing = states[:, :, :3].reshape(len(records), -1) - positions(values)
        values = values + _STEPS * (inverse @ missing[..., None])[..., 0]
    return _with_elements(records, values)


def _osculating(satellite: str, records: np.ndarray, states: np.ndarray) -> np.ndarray:
    position, velocity = states[:, :3], states[:, 3:]
    if broadcast.is_beidou_geo(satellite):
        position, velocity = position @ broadcast.BEIDOU_GEO_FRAME.T, velocity @ broadcast.BEIDOU_GEO_FRAME.T
    momentum = cross(position, velocity)
    normal = unit(momentum)
    node = unit(cross(np.array([0.0, 0.0, 1.0]), normal))
    ahead, perigee = cross(normal, node), cross(velocity, momentum) / GM_EARTH - unit(position)
    e_cos, e_sin = dot(perigee, node), dot(perigee, ahead)
    latitude = np.arctan2(dot(position, ahead), dot(position, node))
    values = np.zeros((len(records), len(_STEPS)))
    values[:, :6] = np.column_stack(
        [
            e_cos,
            e_sin,
            latitude - 2 * (e_cos * np.sin(latitude) - e_sin * np.cos(latitude)),
            np.sqrt(1 / (2 / norm(position) - dot(velocity, velocity) / GM_EARTH)),
            np.arccos(normal[:, 2]),
            np.arctan2(node[:, 1], node[:, 0]) + EARTH_RATE_RAD_S * records["toe_of_week"],
        ]
    )
    return values


def _with_elements(records: np.ndarray, values: np.ndarray) -> np.ndarray:
    result = records.copy()
    result["e"], result["omega"] = (
        np.hypot(values[:, 0], values[:, 1]),
        np.arctan2(values[:, 1], values[:, 0]),
    )
    result["m0"] = values[:, 2] - result["omega"]
    for name, column in zip(_LINEAR, values[:, 3:].T, strict=True):
        result[name] = column
    for name in ("m0", "omega0"):
        result[name] = (result[name] + np.pi) % (2 * np.pi) - np.pi
    return result
