"""`burnfit inspect`: read a file in full and say what it holds. Nothing here loads SciPy or the JVM."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from burnfit import gpstime
from burnfit.archive.index import Paths, files_under, path_list
from burnfit.errors import BurnfitError, FileError, Skipped
from burnfit.formats import wrappers
from burnfit.formats.antex import read_antex
from burnfit.formats.nanu import read_notices
from burnfit.formats.observation_table import read_observation_table
from burnfit.formats.recognise import recognise
from burnfit.formats.rinex_clock import read_clocks
from burnfit.formats.rinex_navigation import Navigation, read_navigation
from burnfit.formats.rinex_observation import read_observations
from burnfit.formats.sinex import read_sinex
from burnfit.formats.sp3 import read_sp3
from burnfit.plain import to_plain


@dataclass(frozen=True)
class FileSummary:
    """One file. One that cannot be read has the kind `unreadable`, and the cause under `problems`."""

    path: str
    kind: str
    version: str | None = None
    first: datetime | None = None
    last: datetime | None = None
    epochs: int = 0
    satellites: tuple[str, ...] = ()  # those with data
    detail: str = ""
    problems: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """An item of `inspect --json`."""
        return dict(to_plain(self))


@dataclass(frozen=True)
class _Content:
    version: str | None
    times: Iterable[float]
    satellites: Iterable[str]
    detail: str = ""
    problems: Iterable[Skipped] = ()


def inspect(paths: Paths) -> list[FileSummary]:
    """A summary for each file, and for each file in a folder."""
    roots = path_list(paths)
    files = [path for root in roots for path in (sorted(files_under(root)) if root.is_dir() else [str(root)])]
    if not files:
        raise BurnfitError(f"{', '.join(map(str, roots))}: the folder is empty")
    return [_summary(path) for path in files]


def _summary(path: str) -> FileSummary:
    try:
        text = wrappers.read_text(path)
        kind = recognise(path, text[: 2**17])
        content = _content(path, kind, text)
    except FileError as error:
        return FileSummary(path, "unreadable", problems=(str(error),))
    times = np.unique(np.fromiter(content.times, float))
    first, last = (gpstime.stamp(times[end]) if len(times) else None for end in (0, -1))
    satellites, problems = tuple(sorted(set(map(str, content.satellites)))), tuple(map(str, content.problems))
    return FileSummary(
        path, kind, content.version, first, last, len(times), satellites, content.detail, problems
    )


def _content(path: str, kind: str, text: bytes) -> _Content:
    match kind:
        case "sp3":
            orbits = read_sp3(path, text)
            flags = [
                f"{orbits.satellites[s]} at {gpstime.iso(orbits.times[e], 0)}"
                for e, s in np.argwhere(orbits.maneuver)
            ]
            details = [
                orbits.agency,
                "partly predicted" * bool(orbits.predicted.any()),
                f"maneuver flag: {', '.join(flags)}" * bool(flags),
            ]
            return _Content(
                orbits.version,
                orbits.times,
                orbits.satellites,
                "; ".join(filter(None, details)),
                orbits.problems,
            )
        case "observation":
            raw = read_observations(path, text)
            return _Content(
                raw.header.version, raw.times, raw.satellites, f"station {raw.header.station}", raw.problems
            )
        case "navigation":
            return _navigation(read_navigation(path, text))
        case "clock":
            clocks = read_clocks(path, text)
            return _Content(
                clocks.version,
                np.vstack(list(clocks.series.values()))[:, 0],
                clocks.series,
                "",
                clocks.problems,
            )
        case "sinex":
            sinex = read_sinex(path, text)
            detail = f"{len(sinex.coordinates)} station positions, {len(sinex.assignments)} PRN assignments"
            return _Content(
                sinex.version,
                (c.epoch for c in sinex.coordinates if np.isfinite(c.epoch)),
                (a.satellite for a in sinex.assignments),
                detail,
                sinex.problems,
            )
        case "antex":
            antennas = read_antex(path, text)
            return _Content(
                text[:8].decode("latin-1").strip(),
                (),
                (a.name for a in antennas if len(a.name) == 3),
                f"{len(antennas)} antennas",
            )
        case "nanu":
            notices = read_notices(path, text)
            return _Content(
                None,
                (n.start for n in notices),
                (n.satellite for n in notices),
                " ".join(n.kind for n in notices),
            )
        case "observation-table":
            table = read_observation_table(path, text)
            return _Content(
                None,
                table.times,
                filter(None, [table.satellite]),
                f"{len(set(table.stations))} stations",
                table.problems,
            )
        case "rtcm":
            return _rtcm(path, text)
        case "opm":
            return _Content(None, (), ())
    from burnfit.exchange.references import read_reference

    burns = read_reference(path)
    return _Content(
        None,
        (burn.epoch for burn in burns if burn.epoch),
        (burn.satellite for burn in burns),
        f"{len(burns)} burns",
    )


def _navigation(navigation: Navigation) -> _Content:
    records = [
        (r["satellite"], r["toc"]) for table in (navigation.kepler, navigation.glonass) for r in table
    ] + list(navigation.others)
    return _Content(
        navigation.version,
        (t for _, t in records),
        (s for s, _ in records),
        f"{len(records)} records",
        navigation.problems,
    )


def _rtcm(path: str, data: bytes) -> _Content:
    from burnfit.formats.rtcm import Decoder

    decoder = Decoder("")
    try:
        observations, navigation = decoder.feed(data, last=True)
    except BurnfitError as error:
        raise FileError(path, str(error)) from None
    if decoder.near is None:
        return _Content("3", (), (), "no GPS ephemeris in it gives the week")
    detail = f"epochs on the 30 s grid; {len(navigation.kepler) + len(navigation.glonass)} ephemeris records"
    return _Content(
        "3",
        observations.times,
        observations.satellites,
        detail,
        [Skipped(path, f"{decoder.damaged} damaged messages")] * bool(decoder.damaged),
    )
