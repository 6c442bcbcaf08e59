"""The observations for one orbit, from the stations that `estimate` would choose."""

from collections.abc import Sequence

from burnfit.errors import Skipped
from burnfit.estimation.resolve import Sighting, sight
from burnfit.gnss.tracking import Track
from burnfit.inputs.index import Entry, station_days
from burnfit.pipeline import planning, tasks
from burnfit.pipeline.station_choice import StationChoice
from burnfit.pipeline.workers import Workers
from burnfit.results.types import Maneuver
from burnfit.screening.candidates import Candidate
from burnfit.settings import Settings


class Stations:
    """Reads each station once, when the choice asks for it."""

    def __init__(
        self,
        candidate: Candidate,
        suspects: Sequence[str],
        entries: Sequence[Entry],
        settings: Settings,
        pool: Workers,
    ) -> None:
        self._entries, self._pool = entries, pool
        self._given = [candidate.satellite], suspects, settings
        self._days = planning.observation_days(candidate, station_days(entries), settings)
        sighting = sight(candidate, settings) if self._days else Sighting()
        self._choice = StationChoice(candidate.satellite, self._days, sighting, settings.search)
        self._read: dict[str, list[Track]] = {}
        self.skipped: list[Skipped] = []

    def read(self) -> list[Track]:
        """All tracks, once the choice has enough."""
        while names := self._choice.wanted(self._read):
            keys = [key for key in self._days if key[1] in names]
            calls = [(self._days[k], planning.references(self._entries, k[0]), *self._given) for k in keys]
            readings = self._pool.map("Reading observations", tasks.station_tracks, calls)
            for (_, name), (tracks, skipped) in zip(keys, readings, strict=True):
                self._read.setdefault(name, []).extend(track for own in tracks.values() for track in own)
                self.skipped += skipped
        return [track for name in sorted(self._read) for track in self._read[name]]

    def wants_more(self, burns: Sequence[Maneuver]) -> bool:
        """Whether these burns have witnesses that have not been read."""
        self._choice.follow(burns)
        return bool(self._choice.wanted(self._read))
