"""Station passes, and the choice of those that hold a maneuver (Gienger and Pereira)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class PassSettings:
    """The paper's values, except the smallest bin, which it leaves open."""

    gap_s: float = 1800.0
    histogram_range_m: float = 2000.0
    histogram_bins: int = 20
    smallest_bin_m: float = 0.3  # halving further would find gaps in the noise
    detection_limit_m: float = 100.0
    period_s: float = 43200.0
    fewest_samples: int = 20


@dataclass(frozen=True)
class Pass:
    """Observed minus simulated range at one station, m, counted from the pass's first sample."""

    station: str
    times: np.ndarray
    phase: np.ndarray
    code: np.ndarray


@dataclass(frozen=True)
class Histogram:
    """Counts of the passes' largest differences, and the limit above which a pass is a candidate."""

    bin_m: float
    counts: np.ndarray
    beyond: int  # passes past the last bin
    limit_m: float | None


def split_passes(
    station: str, times: np.ndarray, phase: np.ndarray, code: np.ndarray, settings: PassSettings
) -> list[Pass]:
    """Split one station's differences at gaps, and remove each pass's initial offsets."""
    parts = np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) >= settings.gap_s) + 1)
    return [Pass(station, times[p], phase[p] - phase[p[0]], code[p] - code[p[0]]) for p in parts if len(p)]


def histogram(largest: np.ndarray, settings: PassSettings) -> Histogram:
    """Halve the range and the bins until an empty bin is followed by a filled one (their step 1.2).

    Passes beyond the range count as a filled bin: in a small network all maneuver passes can lie there.
    """
    width = settings.histogram_range_m / settings.histogram_bins
    while True:
        bins = np.minimum(largest // width, settings.histogram_bins).astype(int)
        counts = np.bincount(bins, minlength=settings.histogram_bins + 1)
        empty = np.flatnonzero(counts[: bins.max(initial=0)] == 0)
        if len(empty) or width / 2 < settings.smallest_bin_m:
            return Histogram(
                width, counts[:-1], int(counts[-1]), float(empty[0] * width) if len(empty) else None
            )
        width /= 2


def maneuver_passes(
    passes: Sequence[Pass], given_time: float | None, settings: PassSettings
) -> tuple[list[Pass], Histogram]:
    """The intersection of the given-time, phase and range sets, longest first, and the phase histogram."""
    chosen = np.array([given_time is None or p.times[0] <= given_time <= p.times[-1] for p in passes], bool)
    histograms = []
    for series in ([p.phase for p in passes], [p.code for p in passes]):
        largest = np.array([np.abs(values).max() for values in series])
        histograms.append(histogram(largest, settings))
        limit = histograms[-1].limit_m
        chosen &= largest > (np.inf if limit is None else limit)
    kept = [
        p for p, keep in zip(passes, chosen, strict=True) if keep and len(p.times) >= settings.fewest_samples
    ]
    return sorted(kept, key=lambda p: p.times[0] - p.times[-1]), histograms[0]
