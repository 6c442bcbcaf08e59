"""Bernese satellite problem files (SAT_yyyy.CRX)."""

import re
from collections.abc import Iterator, Sequence

from burnfit.basics import gpstime
from burnfit.errors import FileError
from burnfit.formats.listed_burn import ListedBurn
from burnfit.results.types import Maneuver

_OFFSETS = {"G": 0, "R": 100, "E": 200, "C": 400, "J": 500}
_MANEUVER = 0
_ALREADY_LISTED_S = 600.0
_HEADER = """SATELLITE PROBLEMS: MANEUVERS OR BAD OBSERVATION INTERVALS
--------------------------------------------------------------------------------

SATELLITE   PROBLEM   ACTION            FROM                  TO
  ***          *        *       YYYY MM DD HH MM SS  YYYY MM DD HH MM SS

"""


def read_crx(path: str, text: str) -> list[ListedBurn]:
    """The maneuver rows."""
    systems = {offset: system for system, offset in _OFFSETS.items()}
    lines, burns = text.split("\n"), []
    for row in _rows(path, lines):
        words = lines[row].split()
        try:
            number, problem = int(words[0]), int(words[1])
            if problem == _MANEUVER and number // 100 * 100 in systems:
                burns.append(
                    ListedBurn(
                        f"{systems[number // 100 * 100]}{number % 100:02d}", gpstime.from_fields(words[3:9])
                    )
                )
        except (ValueError, IndexError):
            raise FileError(
                path, "unreadable row; expected satellite, problem, action and a date", row + 1
            ) from None
    return burns


def format_crx(maneuvers: Sequence[Maneuver]) -> str:
    """A new file."""
    return _HEADER + "".join(_row(burn) + "\n" for burn in maneuvers) + "\n"


def merge_crx(path: str, original: bytes, maneuvers: Sequence[Maneuver]) -> bytes:
    """The file with new rows at the end of its table. No line changes, and no burn is listed twice."""
    lines = original.splitlines(keepends=True)
    decoded = [line.decode("latin-1").rstrip("\r\n") for line in lines]
    listed = read_crx(path, "\n".join(decoded))
    new = [
        burn
        for burn in maneuvers
        if not any(
            o.satellite == burn.satellite
            and abs((o.epoch or 0) - gpstime.from_datetime(burn.epoch)) < _ALREADY_LISTED_S
            for o in listed
        )
    ]
    ending = lines[0][len(decoded[0]) :] or b"\n"
    place = max(_rows(path, decoded), default=_marker(path, decoded) + 1) + 1
    head = b"".join(lines[:place])
    if new:
        head += ending * (place - len(head.splitlines()) + (not head.endswith((b"\n", b"\r"))))
    return head + b"".join(_row(burn).encode() + ending for burn in new) + b"".join(lines[place:])


def _marker(path: str, lines: list[str]) -> int:
    for row, line in enumerate(lines):
        if line.lstrip().startswith("***") and line.split()[0] == "***":
            return row
    raise FileError(path, "not a Bernese CRX file: no line starts with '  ***'")


def _rows(path: str, lines: list[str]) -> Iterator[int]:
    """The table's rows; it ends where the explanatory notes begin."""
    first = _marker(path, lines) + 1
    for row in range(first, len(lines)):
        if lines[row].lstrip()[:1].isdigit() and not re.match(r"\s*\d+\s*[A-Za-z=:]", lines[row]):
            yield row
        elif lines[row].strip() and row > first:
            return


def _row(burn: Maneuver) -> str:
    epoch = gpstime.to_datetime(round(gpstime.from_datetime(burn.epoch)))
    number = _OFFSETS[burn.satellite[0]] + int(burn.satellite[1:])
    return f"  {number:3d}{_MANEUVER:11d}{0:9d}{'':7}{epoch:%Y %m %d %H %M %S}"
