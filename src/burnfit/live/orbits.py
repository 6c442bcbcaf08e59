"""The monitor's orbits: files that may be replaced or added to, and records from the streams."""

import re
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from burnfit.basics.gpstime import DAY, HOUR
from burnfit.detectors.prediction import Prediction
from burnfit.errors import BurnfitError, Skipped
from burnfit.formats.rinex_navigation import Navigation
from burnfit.gnss.products import Products, merge_broadcast, merge_records
from burnfit.inputs.choices import admitted
from burnfit.inputs.index import ORBITS, Entry, index
from burnfit.inputs.loading import frame_of, load_products
from burnfit.settings import Settings

_RESCAN_S = 20.0
_RENEWAL_S = 300.0  # of data; a new prediction must fit its own arcs again
_REACH_S = 3 * DAY
_OWN = re.compile(r"[A-Z]\d\d-\d{4}-\d{3}\w*\.sp3$")


class Orbits:
    """Keeps a prediction that is up to date and holds a few days at most."""

    def __init__(self, paths: Sequence[Path], settings: Settings, out: Path | None = None) -> None:
        """`out` is where the monitor writes orbits, which it must not take for evidence."""
        self._paths, self._settings, self._out = paths, settings, out
        self._entries: list[Entry] = []
        self._streamed: dict[str, np.ndarray] = {}
        self._scanned, self._built, self._changed = -np.inf, 0.0, False
        self._prediction = Prediction(Products(), settings, HOUR)
        self.frame = "WGS84"
        self.skipped: set[Skipped] = set()
        self._scan()

    @property
    def latest(self) -> float | None:
        """Where the orbit files end, or None without any."""
        return max((entry.last for entry in self._entries if entry.kind in ORBITS), default=None)

    @property
    def simulated(self) -> bool:
        """Whether any of the files is."""
        return any(entry.simulated for entry in self._entries)

    def add(self, parts: Sequence[Navigation]) -> None:
        """Take in streamed records. Casters repeat each every few seconds."""
        for satellite, records in merge_broadcast(parts).items():
            known = self._streamed.get(satellite, records[:0])
            merged = merge_records([known, records])[satellite]
            if len(merged) > len(known):
                self._streamed[satellite], self._changed = (
                    merged[merged["toe"] > merged["toe"][-1] - _REACH_S],
                    True,
                )
                self._built = self._built if satellite in self._prediction.satellites else 0.0

    def at(self, now: float) -> Prediction:
        """The prediction for data of this time."""
        if time.monotonic() - self._scanned > _RESCAN_S:
            self._scan()
        if (self._changed and abs(now - self._built) >= _RENEWAL_S) or now // DAY != self._built // DAY:
            day = now // DAY * DAY
            products, problems = load_products(
                admitted(self._entries, self._settings.excluded)[0], day - _REACH_S, day + DAY + _REACH_S
            )
            tables = [*products.broadcast.values(), *self._streamed.values()]
            products = replace(products, broadcast=merge_records(tables)).without(
                self._settings.excluded.satellites
            )
            self._prediction, self._built, self._changed = (
                Prediction(products, self._settings, HOUR),
                now,
                False,
            )
            self.skipped |= set(problems)
            self.frame = frame_of(self._entries, day - _REACH_S, day + DAY)
        return self._prediction

    def _scan(self) -> None:
        try:
            entries = (
                index(self._paths, {entry.path: entry for entry in self._entries}, check=False)[0]
                if self._paths
                else []
            )
        except BurnfitError:
            entries = []  # an empty folder may fill yet
        entries = [e for e in entries if not (Path(e.path).parent == self._out and _OWN.search(e.path))]
        self._changed |= [e for e in entries if e.kind != "observation"] != [
            e for e in self._entries if e.kind != "observation"
        ]
        self._entries, self._scanned = entries, time.monotonic()
