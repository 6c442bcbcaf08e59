"""GAMIT's list of satellites to exclude (svs_exclude.dat)."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from burnfit.results.exclusions import Exclusion
from burnfit.results.quality import DOUBTFUL, comment_lines
from burnfit.results.types import Maneuver

SYSTEMS = "GREC"  # GAMIT would take any other letter for GPS


class _Entry(NamedTuple):
    comments: list[str]
    rows: list[str]


def format_exclusions(maneuvers: Sequence[Maneuver], exclusions: Sequence[Exclusion] = ()) -> str:
    """Return a row for each day that a burn or an exclusion touches. A comment starts with an asterisk."""
    lines = _lines(_entries(maneuvers, exclusions))
    return "".join(f"{line}\n" for line in ["* Satellites that maneuvered, from burnfit", *lines])


def merge_exclusions(
    original: bytes, maneuvers: Sequence[Maneuver], exclusions: Sequence[Exclusion] = ()
) -> bytes:
    """Return the file with the lines that it lacks at its end. No line changes."""
    present = {_meaning(line) for line in original.decode("latin-1").splitlines()}
    unlisted = [one for one in _entries(maneuvers, exclusions) if not {*map(_meaning, one.rows)} <= present]
    new = [line for line in _lines(unlisted) if _meaning(line) not in present]
    ending = b"\r\n" if b"\r\n" in original else b"\n"
    unfinished = bool(new and original) and not original.endswith((b"\n", b"\r"))
    return original + ending * unfinished + b"".join(line.encode() + ending for line in new)


def _entries(maneuvers: Sequence[Maneuver], exclusions: Sequence[Exclusion]) -> Iterator[_Entry]:
    for burn in maneuvers:
        comments = [f"* {burn.id} is doubtful: see burnfit's report"] if burn.quality == DOUBTFUL else []
        yield _Entry(comments, _rows(burn.satellite, filter(None, (burn.start, burn.epoch, burn.end))))
    for exclusion in exclusions:
        yield _Entry(comment_lines(str(exclusion), "* "), _rows(exclusion.satellite, exclusion.days))


def _lines(entries: Iterable[_Entry]) -> list[str]:
    """Return each entry's comments and rows, but no row twice."""
    lines: list[str] = []
    for entry in entries:
        lines += [*entry.comments, *(row for row in entry.rows if row not in lines)]
    return lines


def _rows(satellite: str, times: Iterable[datetime]) -> list[str]:
    days = sorted({f"{time:%Y %j}" for time in times})
    if satellite[0] not in SYSTEMS:
        return [f"* {day}: a burn of a system unknown to GAMIT" for day in days]
    return [f" {day} {satellite}" for day in days]


def _meaning(line: str) -> tuple[object, ...]:
    """The same for a row however it is spaced. A bare PRN is GPS."""
    row = re.match(r"\s+(\d{4})\s+(\d{1,3})\s+([A-Z]?) ?(\d\d?)\b", line.upper())
    return (int(row[1]), int(row[2]), row[3] or "G", int(row[4])) if row else (line.rstrip(),)
