"""A first ΔV from the data in memory, fitted again as more arrive."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from burnfit.basics.gpstime import HOUR, from_datetime
from burnfit.detectors.prediction import Prediction
from burnfit.errors import BurnfitError
from burnfit.estimation.resolve import resolve
from burnfit.gnss.signals import CODE, Signals, join
from burnfit.gnss.site import spread_out
from burnfit.gnss.tracking import Track, extract_tracks
from burnfit.results.types import Detection, Maneuver
from burnfit.screening.suspicions import from_alarms
from burnfit.settings import Settings

_KEPT_S = 5 * HOUR
_DELAYS_S = (300.0, 900.0, 1800.0, HOUR, 2 * HOUR, 3 * HOUR)  # after the alarm
_SAME_BURN_S = 24 * HOUR
_MOST_STATIONS = 10
_PARTS_JOINED = 40


@dataclass
class _Pursuit:
    alarm: Detection
    due: list[float]


class FirstEstimates:
    """Keeps the last hours of observations, and a timetable of fits for each satellite in alarm."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._recent: dict[str, deque[Signals]] = {}
        self._pursuits: dict[str, _Pursuit] = {}

    def remember(self, signals: Signals) -> None:
        """Take in a station's new epochs, and let go of its old ones."""
        parts = self._recent.setdefault(signals.header.station, deque())
        parts.append(signals[np.arange(len(signals.times))])  # a copy: a view would keep its whole file alive
        while parts[0].times[-1] < signals.times[-1] - _KEPT_S:
            parts.popleft()
        if len(parts) > _PARTS_JOINED and parts[-1].times[-1] - parts[-_PARTS_JOINED].times[0] < HOUR / 2:
            parts.append(join([parts.pop() for _ in range(_PARTS_JOINED)]))

    def pursue(self, alarm: Detection) -> None:
        """Plan fits for a maneuver alarm, unless that satellite has them already."""
        raised, known = from_datetime(alarm.raised or alarm.start), self._pursuits.get(alarm.satellite or "")
        if alarm.satellite and (known is None or raised - from_datetime(known.alarm.start) > _SAME_BURN_S):
            self._pursuits[alarm.satellite] = _Pursuit(alarm, [raised + delay for delay in _DELAYS_S])

    def due(
        self, now: float, prediction: Prediction, *, final: bool = False
    ) -> list[tuple[Detection, Maneuver]]:
        """The fits whose time has come; with `final`, one more of each that is still on the timetable."""
        self._recent = {
            name: parts for name, parts in self._recent.items() if parts[-1].times[-1] > now - _KEPT_S
        }
        found = []
        for satellite, pursuit in self._pursuits.items():
            if pursuit.due and (final or pursuit.due[0] <= now):
                pursuit.due = [time for time in pursuit.due if time > now]
                found += [
                    (pursuit.alarm, burn) for burn in self._fit(satellite, pursuit.alarm, now, prediction)
                ]
        return found

    def _fit(
        self, satellite: str, alarm: Detection, now: float, prediction: Prediction
    ) -> tuple[Maneuver, ...]:
        start = from_datetime(alarm.start)
        tracks: list[Track] = []
        for signals in self._watching(satellite, start):
            try:
                tracks += extract_tracks(
                    signals, prediction, [satellite], list(self._pursuits), self._settings.observations
                ).values()
            except BurnfitError:
                continue  # too few of its other satellites have orbits
        for candidate in from_alarms(
            prediction.products, [(satellite, start)], now, self._settings.screening
        ):
            return tuple(
                replace(burn, curves=None) for burn in resolve(candidate, tracks, self._settings).maneuvers
            )
        return ()

    def _watching(self, satellite: str, start: float) -> list[Signals]:
        def sees(part: Signals) -> bool:
            column = [name == satellite for name in part.satellites]
            return bool(np.isfinite(part.values[CODE, part.times >= start][:, column]).any())

        stations = [parts for _, parts in sorted(self._recent.items()) if any(map(sees, parts))]
        order = spread_out(np.array([parts[-1].header.position for parts in stations]))
        return [join(list(stations[index])[::-1]) for index in order[:_MOST_STATIONS]]
