"""GAMIT's list of satellites to exclude (svs_exclude.dat)."""

import re
from collections.abc import Sequence

from burnfit.results.quality import DOUBTFUL
from burnfit.results.types import Maneuver

SYSTEMS = "GREC"  # GAMIT would take any other letter for GPS


def format_exclusions(maneuvers: Sequence[Maneuver]) -> str:
    """Each day that a burn touches. A line that does not start with a blank is a comment."""
    return "".join(f"{line}\n" for line in ["* Satellites that maneuvered, from burnfit", *_lines(maneuvers)])


def merge_exclusions(original: bytes, maneuvers: Sequence[Maneuver]) -> bytes:
    """The file with the lines that it lacks at its end. No line changes."""
    present = {_meaning(line) for line in original.decode("latin-1").splitlines()}
    unlisted = [m for m in maneuvers if not {*map(_meaning, _rows(m))} <= present]
    new = [line for line in _lines(unlisted) if _meaning(line) not in present]
    ending = b"\r\n" if b"\r\n" in original else b"\n"
    unfinished = bool(new and original) and not original.endswith((b"\n", b"\r"))
    return original + ending * unfinished + b"".join(line.encode() + ending for line in new)


def _lines(maneuvers: Sequence[Maneuver]) -> list[str]:
    lines = []
    for burn in maneuvers:
        lines += [f"* {burn.id} is doubtful: see burnfit's report"] * (burn.quality == DOUBTFUL)
        lines += _rows(burn)
    return list(dict.fromkeys(lines))


def _rows(burn: Maneuver) -> list[str]:
    days = sorted({f"{time:%Y %j}" for time in (burn.start, burn.epoch, burn.end) if time})
    if burn.satellite[0] not in SYSTEMS:
        return [f"* {day}: a burn of a system unknown to GAMIT" for day in days]
    return [f" {day} {burn.satellite}" for day in days]


def _meaning(line: str) -> tuple[object, ...]:
    """The same for a row however it is spaced. A bare PRN is GPS."""
    row = re.match(r"\s+(\d{4})\s+(\d{1,3})\s+([A-Z]?) ?(\d\d?)\b", line.upper())
    return (int(row[1]), int(row[2]), row[3] or "G", int(row[4])) if row else (line.rstrip(),)
