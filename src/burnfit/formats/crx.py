"""Bernese satellite problem files (SAT_yyyy.CRX)."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from burnfit.basics import gpstime
from burnfit.errors import FileError
from burnfit.formats.listed_burn import ListedBurn
from burnfit.results.exclusions import Exclusion
from burnfit.results.quality import caution_comments, comment_lines
from burnfit.results.types import Maneuver

_OFFSETS = {"G": 0, "R": 100, "E": 200, "C": 400, "J": 500}
_MANEUVER, _BAD_PHASE_AND_CODE = 0, 3  # Bernese's numbers for the problem
_SPLIT_ARC, _REMOVE_OBSERVATIONS = 0, 2  # and for the action
_SURELY_LISTED_S, _PROBABLY_LISTED_S = 600.0, 7200.0
_WHOLE_DAY_S = (1, gpstime.DAY / 2, gpstime.DAY - 1)  # these times of day stand for the day
_TIME = "%Y %m %d %H %M %S"
_EXACT = "This is a time, not a day: "
_HEADER = """SATELLITE PROBLEMS: MANEUVERS OR BAD OBSERVATION INTERVALS
--------------------------------------------------------------------------------

SATELLITE  PROBLEM    ACTION           FROM                  TO
  ***         *         *       YYYY MM DD HH MM SS  YYYY MM DD HH MM SS

"""
MARKER = re.compile(r"^ *\*{2,3} +\*\s.*YYYY|^ *\*\*\*\s", re.IGNORECASE | re.MULTILINE)


def read_crx(path: str, text: str) -> list[ListedBurn]:
    """The maneuver rows. One at 00:00:01, at noon sharp or at 23:59:59 is known only to the day."""
    systems = {offset: system for system, offset in _OFFSETS.items()}
    lines, burns = text.split("\n"), []
    for row in _rows(path, lines):
        words = lines[row].split()
        try:
            number, problem = abs(int(words[0])), int(words[1])  # the sign is about arc splitting
            if problem == _MANEUVER and number // 100 * 100 in systems:
                name, epoch = (
                    f"{systems[number // 100 * 100]}{number % 100:02d}",
                    gpstime.from_fields(words[3:9]),
                )
                midnight = epoch // gpstime.DAY * gpstime.DAY
                whole_day = ListedBurn(name, None, midnight, midnight + gpstime.DAY - 1)
                is_day = epoch - midnight in _WHOLE_DAY_S and _EXACT + lines[row].strip() not in text
                burns.append(whole_day if is_day else ListedBurn(name, epoch))
        except (ValueError, IndexError):
            raise FileError(
                path, "unreadable row; expected satellite, problem, action and a date", row + 1
            ) from None
    return burns


def format_crx(maneuvers: Sequence[Maneuver], exclusions: Sequence[Exclusion] = ()) -> str:
    """Return a new file. Remarks go below the blank line that ends the table."""
    remarks = [line for burn in maneuvers for line in caution_comments(burn, "")]
    rows = [_row(burn.satellite, _second(burn)) for burn in maneuvers]
    marked = (row for row, m in zip(rows, maneuvers, strict=True) if _second(m) % gpstime.DAY in _WHOLE_DAY_S)
    remarks += [_EXACT + row.strip() for row in marked]
    remarks += [line for one in exclusions for line in comment_lines(str(one), "")]
    rows += map(_exclusion_row, exclusions)
    return _HEADER + "".join(f"{line}\n" for line in (*rows, "", *remarks))


def merge_crx(
    path: str, original: bytes, maneuvers: Sequence[Maneuver], exclusions: Sequence[Exclusion] = ()
) -> bytes:
    """The file with new rows at the end of its table. No line changes, and no burn is listed twice."""
    lines = original.splitlines(keepends=True)
    decoded = [line.decode("latin-1").rstrip("\r\n") for line in lines]
    new = list(maneuvers)
    for listed in read_crx(path, "\n".join(decoded)):
        own = sorted(
            (m for m in maneuvers if m.satellite == listed.satellite), key=partial(_seconds_from, listed)
        )
        known = [m for m in own if _seconds_from(listed, m) < _SURELY_LISTED_S]
        known += [m for m in own[:1] if _seconds_from(listed, m) < _PROBABLY_LISTED_S + 3 * m.epoch_sigma_s]
        new = [m for m in new if m not in known]
    rows = [_row(burn.satellite, _unambiguous(_second(burn))) for burn in new]
    rows += [_exclusion_row(one) for one in exclusions if not _is_removed(one, path, decoded)]
    ending = lines[0][len(decoded[0]) :] or b"\n"
    place = max(_rows(path, decoded), default=_marker(path, decoded) + 1) + 1
    head = b"".join(lines[:place])
    if rows:
        head += ending * (place - len(head.splitlines()) + (not head.endswith((b"\n", b"\r"))))
    added = b"".join(row.encode() + ending for row in rows)
    tail = b"".join(lines[place:])
    return head + added + tail


def _is_removed(exclusion: Exclusion, path: str, lines: list[str]) -> bool:
    """Whether a row of the file already removes the satellite's observations over the whole span."""
    wanted = [str(_number(exclusion.satellite)), str(_BAD_PHASE_AND_CODE), str(_REMOVE_OBSERVATIONS)]
    for row in _rows(path, lines):
        words = lines[row].strip().lstrip("+-").split()
        if words[:3] == wanted:
            with suppress(ValueError, IndexError):  # a row without a readable span removes nothing for sure
                first, last = gpstime.from_fields(words[3:9]), gpstime.from_fields(words[9:15])
                start, end = gpstime.to_datetime(first), gpstime.to_datetime(last)
                if start <= exclusion.start and exclusion.end <= end:
                    return True
    return False


def _seconds_from(listed: ListedBurn, burn: Maneuver) -> float:
    epoch = gpstime.from_datetime(burn.epoch)
    if listed.epoch is None:
        return 0.0 if (listed.start or 0) <= epoch <= (listed.end or 0) else math.inf
    return abs(listed.epoch - epoch)


def _marker(path: str, lines: list[str]) -> int:
    for row, line in enumerate(lines):
        if MARKER.match(line):
            return row
    raise FileError(path, "not a Bernese CRX file: no line of asterisks marks its columns")


def _rows(path: str, lines: list[str]) -> Iterator[int]:
    """The table's rows. As for Bernese, it ends at its first blank line."""
    first = _marker(path, lines) + 1
    for row in range(first, len(lines)):
        if lines[row].strip() and not lines[row].strip()[0].isalpha():
            yield row
        elif row > first:
            return


def _second(burn: Maneuver) -> int:
    return round(gpstime.from_datetime(burn.epoch))


def _unambiguous(second: int) -> int:
    """One aside, if it would be read as the day."""
    return second + (1 if second % gpstime.DAY == 1 else -1) * (second % gpstime.DAY in _WHOLE_DAY_S)


def _number(satellite: str) -> int:
    return _OFFSETS[satellite[0]] + int(satellite[1:])


def _row(satellite: str, second: int) -> str:
    time = f"{gpstime.to_datetime(second):{_TIME}}"
    return f"{_number(satellite):5d}{_MANEUVER:10d}{_SPLIT_ARC:10d}{'':7}{time}"


def _exclusion_row(exclusion: Exclusion) -> str:
    span = f"{exclusion.start:{_TIME}}  {exclusion.end:{_TIME}}"
    return f"{_number(exclusion.satellite):5d}{_BAD_PHASE_AND_CODE:10d}{_REMOVE_OBSERVATIONS:10d}{'':7}{span}"
