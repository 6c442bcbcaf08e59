"""The network detector run again over the last hours, when a station's data come late."""

import numpy as np

from burnfit.basics.gpstime import HOUR, from_datetime
from burnfit.detectors.bank import Bank
from burnfit.detectors.frames import Block
from burnfit.detectors.names import MANEUVER
from burnfit.detectors.network import METHOD
from burnfit.detectors.prediction import Prediction
from burnfit.results.types import Detection
from burnfit.settings import DetectorSettings

_LEARNING_S = HOUR / 2  # of data before the late ones, for the detector to know the rates by


class Replay:
    """Keeps every station's residuals for a while."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._settings = settings
        self._blocks: list[Block] = []
        self._late: list[float] = []

    def keep(self, blocks: list[Block], reached: float, oldest: float) -> None:
        """Those before `reached` are late. Whatever ends before `oldest` is let go."""
        blocks = [block for block in blocks if len(block.times)]
        self._late += [time for block in blocks if block.times[0] < reached for time in block.times[[0, -1]]]
        self._blocks = [block for block in self._blocks if block.times[-1] > oldest] + blocks

    def confirmations(self, prediction: Prediction) -> list[Detection]:
        """The maneuvers that several stations show, in the span for which data have come late."""
        late, self._late = self._late, []
        if not late:
            return []
        first, last = min(late) - _LEARNING_S, max(late) + _LEARNING_S
        blocks = [block.between(first, last) for block in self._blocks if block.times[-1] >= first]
        return [
            alarm
            for alarm in Bank(prediction, [METHOD], self._settings).advance(blocks)
            if alarm.kind == MANEUVER
            and len(alarm.stations) > 1
            and from_datetime(alarm.start) > np.mean([first, min(late)])
        ]
