"""Stations' epochs brought into step and passed through the detectors."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from burnfit.basics.constants import SAMPLING_S
from burnfit.detectors.bank import Bank
from burnfit.detectors.settings import MANEUVER, DetectorSettings
from burnfit.formats.rinex_observation import RinexObservations
from burnfit.gnss.signals import Signals, combine, join
from burnfit.live.first_estimate import FirstEstimates
from burnfit.live.gate import Gate
from burnfit.live.orbits import Orbits
from burnfit.results.json_values import to_plain
from burnfit.results.types import Detection, Maneuver
from burnfit.settings import Settings

_SLICE_S = 900.0  # a backlog is worked through in these steps, so that each fit sees only its past


@dataclass(frozen=True)
class Event:
    """An alarm; or an earlier alarm again, with its end or with a ΔV estimate."""

    detection: Detection
    estimate: Maneuver | None = None

    def to_dict(self) -> dict[str, Any]:
        """A line of `monitor --json`."""
        return to_plain(self.detection) | ({"estimate": to_plain(self.estimate)} if self.estimate else {})


class Watch:
    """An epoch is judged once every station that delivered in the last `wait_s` seconds has reached it.

    A station that comes later than that is still judged, but alone.
    """

    def __init__(
        self,
        orbits: Orbits,
        methods: Sequence[str],
        settings: Settings,
        wait_s: float,
        *,
        estimates: bool = True,
    ) -> None:
        self._orbits, self._methods, self._wait_s = orbits, methods, wait_s
        self._settings = settings
        self._gates: dict[str, Gate] = {}
        self.notes: list[str] = []  # about the stations, for the caller to take
        self._bank: Bank | None = None
        self._alone: dict[str, Bank] = {}
        self._estimates = FirstEstimates(settings) if estimates else None
        self._pending: dict[str, list[Signals]] = {}
        self._heard: dict[str, tuple[float, float]] = {}  # by station: its newest epoch, and when that came
        self._waiting_since = 0.0
        self.reached, self.epochs, self.modelled = -np.inf, 0, 0

    def add(self, observations: RinexObservations) -> None:
        """Queue a station's new epochs."""
        station, prediction = observations.header.station, self._orbits.at(observations.times[0])
        products = prediction.products
        signals = combine(observations, products.glonass_channels, products.group_delays)
        gate = self._gates.setdefault(station, Gate(self._settings.observations))
        signals, news = gate.admit(signals, prediction.products_alone)
        self.notes += map(str, news)
        newest = self._heard.get(station, (-np.inf, 0.0))[0]
        if len((signals := signals[signals.times > newest + SAMPLING_S / 2]).times):
            self._waiting_since = self._waiting_since if self._pending else time.monotonic()
            self._pending.setdefault(station, []).append(signals)
            self._heard[station] = signals.times[-1], time.monotonic()
            self.epochs += len(signals.times)

    def advance(self, *, patient: bool = False, final: bool = False) -> Iterator[Event]:
        """Judge what can be judged. `patient` waits for every station, as while a backlog is being read."""
        now = time.monotonic()
        awaited = [
            epoch
            for epoch, heard in self._heard.values()
            if self._waiting_since - heard < 3 * SAMPLING_S + self._wait_s
        ]
        overdue = not patient and now - self._waiting_since > self._wait_s
        limit = np.inf if final or overdue or not awaited else min(awaited) + SAMPLING_S / 2
        while self._pending and (first := min(parts[0].times[0] for parts in self._pending.values())) < limit:
            yield from self._slice(
                first, min(limit, ((first + SAMPLING_S / 2) // _SLICE_S + 1) * _SLICE_S - SAMPLING_S / 2)
            )
            self._waiting_since = time.monotonic()
        if final and self._estimates and self._bank:
            yield from (
                Event(*pair) for pair in self._estimates.due(self.reached, self._bank.prediction, final=True)
            )

    def _slice(self, first: float, limit: float) -> Iterator[Event]:
        prediction = self._orbits.at(first)
        bank = self._bank = self._bank or Bank(prediction, self._methods, DetectorSettings())
        bank.prediction = prediction
        blocks, alarms, reached = [], [], self.reached
        for station in sorted(self._pending):
            whole = join(self._pending.pop(station))
            taken = int(np.searchsorted(whole.times, limit))
            if taken < len(whole.times):
                self._pending[station] = [whole[taken:]]
            if not taken:
                continue
            own = bank.residuals(whole[:taken]) if prediction.satellites else []
            self.modelled += sum(len(block.times) for block in own)
            blocks += own
            if whole.times[0] < self.reached + SAMPLING_S / 2:
                alone = self._alone.setdefault(station, Bank(prediction, self._methods, DetectorSettings()))
                alarms += alone.advance([block.until(self.reached + SAMPLING_S / 2) for block in own])
            reached = max(reached, whole.times[taken - 1])
            if self._estimates:
                self._estimates.remember(whole[:taken])
        self.reached = reached
        for alarm in alarms + bank.advance(blocks):
            yield Event(alarm)
            if self._estimates and alarm.kind == MANEUVER:
                self._estimates.pursue(alarm)
        if self._estimates:
            yield from (Event(*pair) for pair in self._estimates.due(reached, prediction))
