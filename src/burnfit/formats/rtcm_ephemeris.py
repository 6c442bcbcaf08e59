"""Broadcast records from RTCM 3 ephemeris messages, as pyrtcm has decoded them."""

import math
from typing import Any

import numpy as np

from burnfit.basics import gpstime
from burnfit.formats.rinex_navigation import glonass_record, kepler_record

_ORBIT = "crs delta_n m0 cuc e cus sqrt_a toe_of_week cic omega0 cis i0 crc omega omega_dot"
_SEMICIRCLES = ("delta_n", "m0", "omega0", "i0", "omega", "omega_dot", "i_dot")
_GALILEO = "E", 252, 297, {"toc": 293, "af2": 294, "af1": 295, "af0": 296, "issue": 290, "i_dot": 292}
# By message: the system, the field of the PRN, the first of the orbit's consecutive fields, and the others.
_KEPLER: dict[int, tuple[str, int, int, dict[str, int]]] = {
    1019: ("G", 9, 86, {"toc": 81, "af2": 82, "af1": 83, "af0": 84, "issue": 71, "i_dot": 79, "health": 102}),
    1042: (
        "C",
        488,
        498,
        {"toc": 493, "af2": 494, "af1": 495, "af0": 496, "issue": 492, "i_dot": 491, "health": 515},
    ),
    1044: (
        "J",
        429,
        435,
        {"toc": 430, "af2": 431, "af1": 432, "af0": 433, "issue": 434, "i_dot": 450, "health": 454},
    ),
    1045: _GALILEO,
    1046: _GALILEO,
}
_GROUP_DELAYS = {  # fields, and their units in seconds
    1019: [(101, 1.0)],
    1042: [(513, 1e-9), (514, 1e-9)],
    1044: [(455, 1.0)],
    1045: [(312, 1.0)],
    1046: [(312, 1.0), (313, 1.0)],
}
_GALILEO_HEALTH = {1045: {315: 3, 314: 4}, 1046: {288: 0, 287: 1, 317: 6, 316: 7}}  # fields, and RINEX's bits
_WEEKS = {"G": (76, 0), "J": (452, 0), "E": (289, 0), "C": (489, 1356)}  # the field, and its first GPS week
_GLONASS_CYCLE_S, _GLONASS_ORIGIN = 1461 * gpstime.DAY, gpstime.from_calendar(1996, 1, 1)
MESSAGES = (1020, *_KEPLER)
MOSCOW_AHEAD_S = 3 * gpstime.HOUR
_ROLLOVER_S = 1024 * gpstime.WEEK


def nearest(value: float, period: float, near: float) -> float:
    """The time nearest to `near` that equals `value` modulo a period."""
    return value + period * round((near - value) / period)


def gps_record_time(message: Any, latest: float) -> float:
    """The time of a GPS record, in the last 1024-week era that does not put it after `latest`."""
    time = message.DF076 * gpstime.WEEK + message.DF081
    return time + _ROLLOVER_S * ((latest + gpstime.WEEK - time) // _ROLLOVER_S)


def with_week_end(time: float, near: float) -> float:
    """Around a week's end, a record may pair one week's number with a time in the other."""
    at_week_end = abs(time - nearest(0.0, gpstime.WEEK, time)) <= 2 * gpstime.HOUR
    return nearest(time, gpstime.WEEK, near) if at_week_end and abs(time - near) < 8 * gpstime.DAY else time


def record(number: int, message: Any, near: float) -> np.ndarray:
    """One record. Raises ValueError if it is no GNSS orbit."""
    if number == 1020:
        return _glonass(message, near)
    system, prn, first, others = _KEPLER[number]
    numbers = others | {name: first + place for place, name in enumerate(_ORBIT.split())}
    fields = {
        name: float(getattr(message, f"DF{field:03d}")) * (math.pi if name in _SEMICIRCLES else 1)
        for name, field in numbers.items()
    }
    for name, (field, unit_s) in zip(("delay1", "delay2"), _GROUP_DELAYS[number], strict=False):
        fields[name] = float(getattr(message, f"DF{field:03d}")) * unit_s
    for field, bit in _GALILEO_HEALTH.get(number, {}).items():
        fields["health"] = fields.get("health", 0) + (getattr(message, f"DF{field}") << bit)
    week = getattr(message, f"DF{_WEEKS[system][0]:03d}") + _WEEKS[system][1]
    toc = gpstime.from_system(week * gpstime.WEEK + fields["toc"], "BDT" if system == "C" else "GPS")
    toc = with_week_end(nearest(toc, _ROLLOVER_S, near), near)
    return kepler_record(f"{system}{getattr(message, f'DF{prn:03d}'):02d}", toc, fields)


def _glonass(message: Any, near: float) -> np.ndarray:
    time, day = message.DF110 * 900 - MOSCOW_AHEAD_S, message.DF129  # the first satellites sent no day
    dated = nearest(_GLONASS_ORIGIN + (day - 1) * gpstime.DAY + time, _GLONASS_CYCLE_S, near)
    time = gpstime.from_utc(dated if day else nearest(time, gpstime.DAY, near))
    motion = {
        kind + axis: getattr(message, f"DF{111 + 3 * row + column}")
        for row, axis in enumerate("xyz")
        for column, kind in enumerate(("v", "", "a"))
    }
    # pyrtcm leaves the two clock terms in their raw units.
    others = {
        "af0": -message.DF124 * 2.0**-30,
        "af1": message.DF121 * 2.0**-40,
        "health": message.DF108,
        "channel": message.DF040 - 7,
    }
    return glonass_record(f"R{message.DF038:02d}", time, motion | others)
