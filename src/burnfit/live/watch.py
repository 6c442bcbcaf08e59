"""Stations' epochs brought into step and passed through the detectors."""

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from burnfit.basics import atomic
from burnfit.basics.constants import SAMPLING_S
from burnfit.basics.gpstime import DAY, HOUR, leap_second_warnings
from burnfit.detectors.bank import Bank
from burnfit.detectors.names import MANEUVER
from burnfit.detectors.network import METHOD as NETWORK
from burnfit.detectors.prediction import Prediction
from burnfit.errors import FileError
from burnfit.formats.rinex_observation import RinexObservations
from burnfit.gnss.signals import Signals, combine, join
from burnfit.inputs.choices import is_excluded_station
from burnfit.live.first_estimate import KEPT_S, FirstEstimates
from burnfit.live.gate import Gate
from burnfit.live.orbits import Orbits
from burnfit.live.replay import Replay
from burnfit.live.stories import RAISED, Event, Stories
from burnfit.results.types import Detection
from burnfit.settings import Settings

_SLICE_S = 900.0  # a backlog is worked through in these steps, so that each fit sees only its past


class Watch:
    """An epoch is judged once every station that delivered in the last `wait_s` seconds has reached it.

    A station that comes later than that is judged alone, and then with the others in a replay.
    """

    def __init__(
        self,
        orbits: Orbits,
        methods: Sequence[str],
        settings: Settings,
        wait_s: float,
        *,
        estimates: bool = True,
        out: Path | None = None,
    ) -> None:
        self._orbits, self._methods, self._wait_s = orbits, methods, wait_s
        self._settings, self._out = settings, out
        self._gates: dict[str, Gate] = {}
        self.notes: list[str] = []  # about the stations, for the caller to take
        self._bank: Bank | None = None
        self._alone: dict[str, Bank] = {}
        self._estimates = FirstEstimates(settings, with_orbits=bool(out)) if estimates else None
        self._stories, self._replay = Stories(settings.fit.longest_pause_s), Replay(settings.detectors)
        self._kept_s = KEPT_S  # and longer, if files span more: the next station's may be late by a whole one
        self._pending: dict[str, list[Signals]] = {}
        self._heard: dict[str, tuple[float, float]] = {}  # by station: its newest epoch, and when that came
        self._waiting_since, self._knows_of_expiry = 0.0, False
        self.reached, self.epochs, self.modelled = -np.inf, 0, 0

    def add(self, observations: RinexObservations) -> None:
        """Queue a station's new epochs."""
        station, prediction = observations.header.station, self._orbits.at(observations.times[0])
        if is_excluded_station(station, self._settings.excluded):
            return
        self._kept_s = max(self._kept_s, min(np.ptp(observations.times), DAY) + HOUR)
        products = prediction.products
        signals = combine(observations, products.glonass_channels, products.group_delays)
        gate = self._gates.setdefault(station, Gate(self._settings.observations))
        signals, news = gate.admit(signals, prediction.products_alone)
        self.notes += map(str, news)
        if not self._knows_of_expiry and (expired := leap_second_warnings(observations.times[-1])):
            self.notes, self._knows_of_expiry = self.notes + expired, True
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
        if self._bank:
            if NETWORK in self._methods:
                yield from self._told(self._replay.confirmations(self._bank.prediction), replayed=True)
            yield from self._measured(self._bank.prediction, final=final)

    def _slice(self, first: float, limit: float) -> Iterator[Event]:
        prediction = self._orbits.at(first)
        bank = self._bank = self._bank or Bank(prediction, self._methods, self._settings.detectors)
        bank.prediction = prediction
        if self._estimates:
            prediction.new_orbits, self._estimates.kept_s = self._estimates.new_orbits, self._kept_s
            self._estimates.frame, self._estimates.simulated = self._orbits.frame, self._orbits.simulated
        blocks, alarms, reached, judged = [], [], self.reached, self.reached + SAMPLING_S / 2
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
            if whole.times[0] < judged:
                alone = self._alone.setdefault(
                    station, Bank(prediction, self._methods, self._settings.detectors)
                )
                alarms += alone.advance([block.between(-np.inf, judged) for block in own])
            reached = max(reached, whole.times[taken - 1])
            if self._estimates:
                self._estimates.remember(whole[:taken])
                if whole.times[0] < judged:
                    self._estimates.hasten(whole[:taken], self.reached)
        self._replay.keep(blocks, judged, reached - self._kept_s)
        advanced, self.reached = reached > self.reached, reached
        yield from self._told(alarms + bank.advance(blocks))
        if advanced:
            yield from self._measured(prediction)

    def _told(self, alarms: Sequence[Detection], *, replayed: bool = False) -> Iterator[Event]:
        for alarm in alarms:
            if event := self._stories.hear(alarm, replayed=replayed):
                yield event
                if self._estimates and alarm.kind == MANEUVER:
                    self._estimates.pursue(alarm, new=RAISED in event.updates)

    def _measured(self, prediction: Prediction, *, final: bool = False) -> Iterator[Event]:
        for fit in self._estimates.due(self.reached, prediction, final=final) if self._estimates else ():
            for event in self._stories.measure(fit.satellite, fit.burns, last=fit.last):
                yield self._with_orbit(event, fit.orbit) if fit.orbit and event.estimate else event

    def _with_orbit(self, event: Event, sp3: str) -> Event:
        """A full disk must not end the watch."""
        path = f"{self._out}{os.sep}{event.detection.event}.sp3"
        try:
            atomic.write(path, sp3)
        except FileError as error:
            self.notes.append(str(error))
            return event
        return replace(event, orbit=path)
