"""Notice Advisories to Navstar Users that announce or sum up a delta-V."""

import re
from dataclasses import dataclass

from burnfit.basics import gpstime
from burnfit.errors import FileError


@dataclass(frozen=True)
class Notice:
    """An outage window."""

    kind: str  # FCSTDV, FCSTSUMM, FCSTCANC, UNUSABLE, ...
    number: str
    refers_to: str
    satellite: str
    start: float
    stop: float | None


def read_notices(path: str, text: bytes) -> list[Notice]:
    """Every notice in the file that names a satellite and a start."""
    content = text.decode("latin-1").upper()
    starts = [match.start() for match in re.finditer(r"NANU\s+TYPE\s*:", content)]
    notices = []
    for begin, end in zip(starts, [*starts[1:], len(content)], strict=True):
        try:
            notice = _notice(content[begin:end])
        except ValueError as error:
            raise FileError(path, str(error), content.count("\n", 0, begin) + 1) from None
        notices += [notice] if notice else []
    return notices


def maneuver_windows(notices: list[Notice]) -> list[Notice]:
    """The delta-V forecasts, less those cancelled, each with the window of its last follow-up."""
    current = {n.number or str(n): n for n in notices if n.kind == "FCSTDV"}
    original = {number: number for number in current}
    for notice in sorted(notices, key=lambda notice: notice.number):
        if (key := original.get(notice.refers_to)) and notice.kind != "FCSTDV":
            original[notice.number] = key
            if notice.kind == "FCSTCANC":
                current.pop(key, None)
            else:
                current[key] = notice
    return list(current.values())


def _notice(block: str) -> Notice | None:
    def field(name: str, pattern: str = r"\d+") -> str:
        match = re.search(
            r"(?<!REFERENCE )(?<!REF )" + name.replace(" ", r"\s+") + rf"\s*:\s*({pattern})", block
        )
        return match[1] if match else ""

    def time(which: str, near: float) -> float | None:
        day, clock = field(f"{which} JDAY"), field(f"{which} TIME ZULU", r"\d{4}")
        if not (day and clock):
            return None
        # Only the day of the year is given, and a window can cross New Year.
        seconds, year = int(clock[:2]) * 3600 + int(clock[2:]) * 60, gpstime.to_datetime(near).year
        choices = (gpstime.from_day_of_year(year + step, int(day), seconds) for step in (-1, 0, 1))
        return gpstime.from_utc(min(choices, key=lambda choice: abs(choice - near)))

    kind = field("NANU TYPE", r"\w+")
    issued = re.fullmatch(r"(\d\d)\d{4}Z\s+(\w{3})\s+(\d{4})", field("NANU DTG", r"\d{6}Z\s+\w{3}\s+\d{4}"))
    start = None
    if issued and issued[2] in gpstime.MONTHS and field("PRN"):
        month = gpstime.MONTHS.index(issued[2]) + 1
        start = time("START", gpstime.from_calendar(int(issued[3]), month, int(issued[1])))
    if start is None:
        if kind == "FCSTDV":
            raise ValueError("truncated or damaged: a delta-V notice needs NANU DTG, PRN and a start")
        return None
    satellite = f"G{int(field('PRN')):02d}"
    return Notice(kind, field("NANU NUMBER"), field("REFERENCE NANU"), satellite, start, time("STOP", start))
