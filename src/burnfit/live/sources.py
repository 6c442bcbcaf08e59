"""Files and folders that grow. Each poll returns what is new."""

import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from burnfit.basics.gpstime import HOUR
from burnfit.errors import FileError
from burnfit.formats import containers, wrappers
from burnfit.formats.columns import Lines
from burnfit.formats.recognise import recognise
from burnfit.formats.rinex_header import ObservationHeader, read_observation_header, split_header
from burnfit.formats.rinex_navigation import Navigation
from burnfit.formats.rinex_observation import RinexObservations, read_epochs, read_observations
from burnfit.formats.rtcm import Decoder
from burnfit.gnss.signals import is_used
from burnfit.inputs.index import Entry, describe, files_under

_CHUNK_BYTES = 2**22
_AT_REST_S = 2.0  # a file that is still being written is not damaged


@dataclass
class Arrival:
    """What one poll brought."""

    observations: list[RinexObservations] = field(default_factory=list)
    navigation: list[Navigation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    more: bool = False  # there is more to read at once

    def extend(self, other: "Arrival") -> None:
        """Add another's content."""
        self.observations += [part for part in other.observations if len(part.times)]
        self.navigation += [part for part in other.navigation if len(part.kepler) or len(part.glonass)]
        self.notes += other.notes
        self.more |= other.more


class Source(Protocol):
    """`finished` is true once nothing more can come."""

    finished: bool

    def poll(self) -> Arrival: ...

    def close(self) -> None: ...


class File:
    """One observation or RTCM file. Plain ones are followed as they grow; packed ones are read when whole."""

    def __init__(self, path: str, near: float | None, *, follow_rtcm: bool = False) -> None:
        self.path, self.finished = path, False
        self._near, self._follow_rtcm = near, follow_rtcm
        self._kind, self._packed, self._offset, self._line = "", False, 0, 1
        self._header: ObservationHeader | None = None
        self._decoder: Decoder | None = None
        self._said = {""}

    def poll(self) -> Arrival:
        """A file that cannot be used is noted once, and is then finished."""
        if self.finished:
            return Arrival()
        try:
            status = os.stat(self.path)
        except OSError as error:
            self.finished = True
            return Arrival(notes=[f"{self.path}: cannot be read: {error.strerror}"])
        at_rest = time.time() - status.st_mtime > _AT_REST_S
        try:
            return self._read(status.st_size, at_rest) if status.st_size else Arrival()
        except FileError as error:
            incomplete = (
                not self._packed
                and self._header is None
                and status.st_size < 2**16
                and (self._kind or status.st_size < 81)
            )
            self.finished = at_rest and not incomplete or self._header is not None
            return Arrival(notes=[f"{error}; skipped"] * self.finished)

    def close(self) -> None:
        """Nothing is held open between polls."""

    def _read(self, size: int, at_rest: bool) -> Arrival:
        if not self._kind:
            head = wrappers.read_head(self.path)
            self._packed = wrappers.is_hatanaka(head) or containers.is_wrapped(self.path)
            self._kind = recognise(self.path, head)
        if self._kind == "tar":
            return self._members()
        if self._kind not in ("observation", "rtcm"):
            self.finished = True
            return Arrival()
        if self._packed:
            arrival = (
                self._rtcm(containers.unpack(self.path), True)
                if self._kind == "rtcm"
                else _arrived(read_observations(self.path, wrappers.read_text(self.path), is_used))
            )
            self.finished = True
            return arrival
        if size < self._offset:  # replaced by a new file of the same name
            self._offset, self._line, self._header = 0, 1, None
        with open(self.path, "rb") as stream:
            stream.seek(self._offset)
            data = stream.read(_CHUNK_BYTES)
        more = len(data) == _CHUNK_BYTES
        if self._kind == "rtcm":
            self._offset += len(data)
            self.finished = at_rest and not more and not self._follow_rtcm
            arrival = self._rtcm(data, self.finished)
        else:
            arrival = self._rinex(data[: data.rfind(b"\n") + 1])
        arrival.more = more and bool(arrival.observations or self._kind == "rtcm")
        return arrival

    def _members(self) -> Arrival:
        members, lost = containers.members(self.path)
        arrival = Arrival(notes=list(map(str, lost)))
        for member in sorted(members, key=_first_epoch):
            try:
                if recognise(member, wrappers.read_head(member)) == "observation":
                    arrival.extend(_arrived(read_observations(member, wrappers.read_text(member), is_used)))
            except FileError as error:
                arrival.notes.append(f"{error}; skipped")
        self.finished = True
        return arrival

    def _rtcm(self, data: bytes, last: bool) -> Arrival:
        self._decoder = self._decoder or Decoder(Path(self.path).name[:4].upper(), self._near)
        observations, navigation = self._decoder.feed(data, last=last)
        undated = last and self._decoder.near is None
        causes = {
            self._decoder.complaint(),
            "no GPS ephemeris gives its week; give --orbits" * undated,
        } - self._said
        self._said |= causes
        return Arrival([observations], [navigation], [f"{self.path}: {cause}" for cause in sorted(causes)])

    def _rinex(self, data: bytes) -> Arrival:
        text, used = wrappers.clean(data), 0
        if self._header is None:
            lines, offset = split_header(self.path, text)
            self._header, used, text = read_observation_header(self.path, lines), len(lines), text[offset:]
        arrival = Arrival()
        if text:
            observations, rows = read_epochs(
                self.path, self._header, Lines(text, self._line + used), is_used, growing=True
            )
            self._header, used, arrival = observations.header, used + rows, _arrived(observations)
        raw = Lines(data)
        self._offset += len(data) if used >= len(raw) else int(raw.starts[used])
        self._line += used
        return arrival


class Folder:
    """A folder that fills. Files that wait their turn are taken in the order of their first epochs."""

    def __init__(self, path: Path, near: float | None) -> None:
        self.finished = False
        self._path, self._near = path, near
        self._files: dict[str, File] = {}
        self._waiting: dict[str, float] = {}

    def poll(self) -> Arrival:
        """Read the files that are open, and open the next when those are read to their ends."""
        present = set(files_under(self._path))
        self._files = {path: file for path, file in self._files.items() if path in present}
        self._waiting = {
            path: self._waiting.get(path) or _first_epoch(path) for path in present - self._files.keys()
        }
        arrival = Arrival()
        for file in self._files.values():
            arrival.extend(file.poll())
        if self._waiting and not arrival.more and not arrival.observations:
            earliest = min(self._waiting.values())
            for path in sorted(path for path, first in self._waiting.items() if first < earliest + HOUR / 2):
                self._files[path] = File(path, self._near, follow_rtcm=True)
                del self._waiting[path]
                arrival.extend(self._files[path].poll())
        arrival.more |= bool(self._waiting)
        return arrival

    def close(self) -> None:
        """Nothing is held open between polls."""


def _arrived(observations: RinexObservations) -> Arrival:
    return Arrival(
        [observations] * bool(len(observations.times)), notes=list(map(str, observations.problems))
    )


def _first_epoch(path: str) -> float:
    """Early for a file that does not say yet, so that it is opened at once."""
    try:
        entry = describe(Entry(path, 0, 0))
    except FileError:
        return 1.0
    return entry.first if entry.kind == "observation" else 1.0
