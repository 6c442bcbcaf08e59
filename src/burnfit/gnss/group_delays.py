"""The broadcast group delays, which refer every pair of signals to the pair that the clocks serve."""

import numpy as np

from burnfit.basics.constants import BAND_PAIRS, LIGHT_M_S, frequency_hz, ionosphere_free

GroupDelays = tuple[float, ...]
"""A satellite's two, as its records have them, s; then the two of its CNAV records, if there are any."""


def of_records(records: np.ndarray) -> GroupDelays:
    """They hardly change. Galileo's second is zero in the F/NAV records."""
    first, second = (records[name][records[name] != 0] for name in ("delay1", "delay2"))
    return float(np.median(first)) if len(first) else 0.0, float(np.median(second)) if len(second) else 0.0


def code_bias_m(system: str, pair: str, delays: GroupDelays) -> float:
    """By how much a pair's ionosphere-free code exceeds that of the system's first pair."""
    return LIGHT_M_S * (_combined(system, pair, delays) - _combined(system, BAND_PAIRS[system][0], delays))


def broadcast_clock_bias_s(system: str, first_delay: np.ndarray) -> np.ndarray:
    """By how much a broadcast clock exceeds that of the first pair. Only BeiDou's refers to one band, B3I."""
    return first_delay * (_combined(system, BAND_PAIRS[system][0], (1.0, 0.0)) if system == "C" else 0.0)


def _combined(system: str, pair: str, delays: GroupDelays) -> float:
    high, low = (np.array(_band_delay(system, band, *delays)) for band in pair)
    return float(ionosphere_free(high, low, frequency_hz(system, pair[0]), frequency_hz(system, pair[1])))


def _band_delay(system: str, band: str, first: float, second: float, *modern: float) -> float:
    """As the interface documents define them. A signal that the records say nothing of gets its
    neighbour's."""
    if system == "C":
        b1c, b2a = modern or (first, 0.0)
        return {"2": first, "1": b1c, "7": second, "5": b2a, "8": b2a}.get(band, 0.0)
    if modern and band == "5":
        return first - modern[1]
    squared = float(frequency_hz(system, "1") / frequency_hz(system, band)) ** 2
    if system == "E" and band == "7":
        return first + (squared - 1) * (second or first)
    return first if system in "GJ" and band != "2" else squared * first
