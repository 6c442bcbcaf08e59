"""The maneuver lines of CODE's weekly summaries."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from burnfit.basics import gpstime
from burnfit.errors import FileError
from burnfit.formats.columns import satellite_name
from burnfit.formats.listed_burn import ListedBurn
from burnfit.results.quality import caution_comments
from burnfit.results.types import Maneuver

# Matched with all white space taken out: the only published sample has lost its line breaks.
_EVENT = re.compile(
    r"DAY(\d{1,3}):PRN([A-Z]?\d\d?)REPOSITIONEDATAPPROX\.?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)(UTC)?"
)
_NUMBER = r"([-+]?\d*\.?\d+)MM/S(?:EC)?"
_COMPONENTS = re.compile(rf"[^-+\d]*{_NUMBER}\(RADIAL\){_NUMBER}\(ALONG-?TRACK\){_NUMBER}\(OUT-?OF-?PLANE\)")
_YEAR = re.compile(r"MANEUVERSINYEAR((?:19[89]|20\d)\d)")


def read_code_summary(path: str, text: str, year: int | None = None) -> list[ListedBurn]:
    """The year is that of burnfit's own heading, or `year`, or that of the GPS week in the file name."""
    text = text.upper().replace("\N{MINUS SIGN}", "-")
    lines = [number for number, line in enumerate(text.split("\n"), 1) for _ in "".join(line.split())]
    packed = "".join(text.split())
    events = list(_EVENT.finditer(packed))
    for word in re.finditer("REPOSITIONEDAT", packed):
        if not any(event.start() < word.start() < event.end() for event in events):
            raise FileError(
                path,
                "unreadable maneuver; expected 'Day 095: PRN G18 repositioned at approx. 17:51:24'",
                lines[word.start()],
            )
    burns = []
    for event in events:
        day, hour, minute, second = int(event[1]), int(event[3]), int(event[4]), float(event[5])
        satellite = satellite_name(event[2] if event[2][0].isalpha() else " " + event[2])
        if not (satellite and 1 <= day <= 366 and hour <= 24 and minute <= 60 and second < 61):
            raise FileError(path, "no such satellite, day or time", lines[event.start()])
        headings = _YEAR.findall(packed, 0, event.start())
        stated = int(headings[-1]) if headings else year or _year_from_name(path, day)
        epoch = gpstime.from_day_of_year(stated, day, hour * 3600 + minute * 60 + second)
        following = packed[event.end() :].split("REPOSITIONEDAT")[0]
        dv = tuple(map(float, match.groups())) if (match := _COMPONENTS.match(following)) else None
        if dv is None and "ESTIMATEDCOMPONENTS" in following:
            raise FileError(path, "unreadable components of the velocity change", lines[event.end() - 1])
        epoch = gpstime.from_utc(epoch) if event[6] else epoch
        burns.append(ListedBurn(satellite, epoch, dv_rac_mm_s=dv, dv_mm_s=math.hypot(*dv) if dv else None))
    return burns


def format_code_summary(maneuvers: Sequence[Maneuver]) -> str:
    """CODE's wording, under a heading for each year, which CODE leaves to the file name."""
    lines, year = [], None
    for burn in maneuvers:
        epoch = gpstime.to_datetime(round(gpstime.from_datetime(burn.epoch)))
        if epoch.year != year:
            year = epoch.year
            lines += [f"Maneuvers in year {year}", ""]
        radial, along, cross = burn.dv_rac_mm_s
        lines += [
            f"Day {epoch:%j}: PRN {burn.satellite} repositioned at approx. {epoch:%H:%M:%S} GPST",
            "Estimated components of velocity change in orbital frame:",
            f"{radial:.1f} mm/sec (radial) {along:.1f} mm/sec (along "
            f"track) {cross:.1f} mm/sec (out of plane)",
            *caution_comments(burn, ""),
            "",
        ]
    return "\n".join(lines or ["Maneuvers in year: none", ""])


def _year_from_name(path: str, day: int) -> int:
    """Of the years around the file's week, that in which the day comes nearest."""
    name = Path(path).name.upper()
    if long := re.search(r"_((?:19[89]|20\d)\d)(\d{3})\d{4}_", name):
        near = gpstime.from_day_of_year(int(long[1]), int(long[2]))
    elif short := re.search(r"[A-Z]{2}\w(\d{4})7\.SUM", name):
        near = int(short[1]) * gpstime.WEEK
    else:
        raise FileError(
            path, "the summary gives no year and its name no GPS week (as in COD16307.SUM); give --year"
        )
    year = gpstime.to_datetime(near).year
    return min(
        (year - 1, year, year + 1), key=lambda choice: abs(gpstime.from_day_of_year(choice, day) - near)
    )
