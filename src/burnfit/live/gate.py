"""Each station's new epochs, vetted beside its last ones before the detectors see them."""

from dataclasses import replace

import numpy as np

from burnfit.gnss.ephemeris import Ephemeris
from burnfit.gnss.signals import Finding, Signals, join
from burnfit.gnss.vetting import vetted
from burnfit.settings import ObservationSettings

_KEPT_S = 1800.0
_TAG_ERROR_S = 20.0  # the most that a corrected epoch moves
_SAID_AGAIN_S = 86400.0


class Gate:
    """One for a station. It tells of each cause once a day."""

    def __init__(self, settings: ObservationSettings) -> None:
        self._settings = settings
        self._recent: Signals | None = None
        self._said: dict[str, float] = {}
        self._passed = -np.inf

    def admit(self, new: Signals, ephemeris: Ephemeris) -> tuple[Signals, list[Finding]]:
        """The epochs that may go on, and what is news about the station."""
        whole = new if self._recent is None else join([new, self._recent])
        self._recent = replace(whole[whole.times > whole.times[-1] - _KEPT_S], findings=())
        checked = vetted(whole, ephemeris, self._settings)
        news = [f for f in checked.findings if f.last - self._said.get(f.cause, -np.inf) > _SAID_AGAIN_S]
        self._said |= {finding.cause: finding.last for finding in news}
        admitted = checked[checked.times > max(self._passed, new.times[0] - _TAG_ERROR_S)]
        self._passed = max([self._passed, *admitted.times[-1:]])
        return replace(admitted, findings=()), news
