"""The header of a RINEX observation file, versions 2 to 4."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from burnfit.basics import gpstime
from burnfit.basics.constants import SYSTEMS
from burnfit.errors import FileError
from burnfit.formats.columns import satellite_name

ANY_SYSTEM = "*"  # RINEX 2 has one list of observation types for all systems
_OWN_TIME_SYSTEM = {"R": "GLO", "C": "BDT"}


@dataclass(frozen=True)
class ObservationHeader:
    """What burnfit uses of the header."""

    version: str
    station: str
    system: str = "G"
    time_system: str = "GPS"
    position: tuple[float, ...] = (0.0, 0.0, 0.0)  # the marker, m
    eccentricity: tuple[float, ...] = (0.0, 0.0, 0.0)  # up, east, north, m
    antenna: str = ""
    first: float | None = None
    last: float | None = None
    types: dict[str, tuple[str, ...]] = field(default_factory=dict)
    scales: dict[tuple[str, str], float] = field(default_factory=dict)  # by system and type; "" is all
    channels: dict[str, int] = field(default_factory=dict)  # GLONASS
    moving: bool = False  # from epoch flag 2 until flag 3
    oddities: tuple[tuple[int, str], ...] = ()  # line and cause of what was put right

    @property
    def systems(self) -> str:
        """The letters of those that the file may hold. RINEX 2 says little, and is often wrong."""
        return SYSTEMS if ANY_SYSTEM in self.types else "".join(sorted(self.types))


def split_header(path: str, text: bytes) -> tuple[list[str], int]:
    """The lines of any RINEX header, and the offset of the data after it."""
    end = re.search(rb"END OF HEADER[^\n]*\n?", text[: 2**20], re.IGNORECASE)
    if end is None:
        raise FileError(path, "truncated or damaged: the header has no END OF HEADER", text.count(b"\n") or 1)
    return text[: end.end()].decode("latin-1").removesuffix("\n").split("\n"), end.end()


def read_observation_header(path: str, lines: list[str]) -> ObservationHeader:
    """Read the header of a plain or a compact file."""
    first = next((line for line in lines if "RINEX VERSION" in line.upper()), "")
    version = first[:9].strip()
    if not re.fullmatch(r"[234](\.\d*)?", version):
        raise FileError(path, f"RINEX version '{version}' is not one of 2, 3 and 4", 1)
    system = first[40:41].upper().strip() or "G"
    header = ObservationHeader(version, "", system, _OWN_TIME_SYSTEM.get(system, "GPS"))
    header = updated(path, header, lines, 1)
    if not header.types:
        raise FileError(path, "the header lists no observation types", len(lines))
    return replace(
        header, station="".join(c if c.isprintable() else "?" for c in _station(path, header.station))
    )


def updated(path: str, header: ObservationHeader, lines: list[str], first_number: int) -> ObservationHeader:
    """The header after these lines, which may also stand inside the data."""
    types: dict[str, list[str]] = {}
    counts: dict[str, tuple[int, int]] = {}
    system = ANY_SYSTEM
    for number, line in enumerate(lines, first_number):
        label, body = line[60:].strip().upper(), line[:60]
        try:
            if label in ("# / TYPES OF OBSERV", "SYS / # / OBS TYPES"):
                if body[:6].strip():
                    system = body[0].upper().strip() or ANY_SYSTEM
                    types[system], counts[system] = [], (int(body[1:6]), number)
                types[system] += body[6:].upper().split()
            else:
                header = _with_line(header, label, body)
        except (ValueError, KeyError):
            raise FileError(path, f"unreadable {label} line", number) from None
    for system, (count, number) in counts.items():
        listed, cause = (
            len(types[system]),
            f"{count} observation types announced, {len(types[system])} listed",
        )
        # Too few that fill their last line mean that a continuation line is lost, and its names with it.
        if listed < count and listed % (9 if system == ANY_SYSTEM else 13) == 0:
            raise FileError(path, cause, number)
        if listed != count:
            header = replace(header, oddities=(*header.oddities, (number, f"{cause}; read by the list")))
    return replace(header, types=header.types | {system: tuple(names) for system, names in types.items()})


def _with_line(header: ObservationHeader, label: str, body: str) -> ObservationHeader:
    if label == "MARKER NAME" and not header.station:
        return replace(header, station=body.strip())
    if label == "APPROX POSITION XYZ":
        return replace(header, position=_three_numbers(body))
    if label == "ANTENNA: DELTA H/E/N":
        return replace(header, eccentricity=_three_numbers(body))
    if label == "ANT # / TYPE":
        return replace(header, antenna=body[20:40].upper())
    if label in ("TIME OF FIRST OBS", "TIME OF LAST OBS") and body.strip():
        system = body[48:51].upper().strip() or header.time_system
        time = gpstime.from_system(gpstime.from_fields(body[:43].split()), system)
        return (
            replace(header, first=time, time_system=system)
            if "FIRST" in label
            else replace(header, last=time)
        )
    if label == "GLONASS SLOT / FRQ #":
        pairs = re.findall(r"(R[ \d]\d) +(-?\d+)", body.upper())
        return replace(header, channels=header.channels | {str(satellite_name(s)): int(k) for s, k in pairs})
    if label == "SYS / SCALE FACTOR":
        last = next(reversed(header.scales), None)
        system, factor = (
            (last[0], header.scales[last]) if last and body[0] == " " else (body[0], int(body[2:6]))
        )
        names = body[10:].upper().split() or [""]
        return replace(header, scales=header.scales | {(system.upper(), name): factor for name in names})
    return header


def _three_numbers(body: str) -> tuple[float, ...]:
    """Zeros stand for a value that is absent or unreadable: the position then comes from the data."""
    numbers = re.findall(r"-?\d*\.\d+", body)
    return tuple(map(float, numbers)) if len(numbers) == 3 else (0.0, 0.0, 0.0)


def _station(path: str, marker: str) -> str:
    """The four-character code if the marker or the file name has one, or else the marker as written."""
    name = Path(path).name.upper()
    if re.fullmatch(r"\w{4}(\d\d[A-Z]{3})?", marker.upper()):
        return marker.upper()[:4]
    if not marker or (
        re.match(r"\w{4}(\d{3}[0A-X]|\d\d[A-Z]{3}_)", name) and re.fullmatch(r"[\w .,()-]*", marker)
    ):
        return name[:4]
    return marker
