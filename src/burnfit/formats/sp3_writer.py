"""SP3-d output, and one satellite merged into a centre's file."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from burnfit.basics import gpstime
from burnfit.errors import FileError
from burnfit.formats.columns import Lines, satellite_name
from burnfit.formats.sp3 import Sp3, epoch_times

_PER_LINE = 17
_MJD_OF_GPS_EPOCH = 44244
_NO_CLOCK = 999999.999999

Records = Callable[[np.ndarray], tuple[Sp3, np.ndarray]]
"""One satellite's orbit at those of the given times that it covers, and its Earth-fixed velocity."""


def format_sp3(orbits: Sp3, comments: Sequence[str] = ()) -> str:
    """A whole file in GPS time. A missing position is written as zeros."""
    first = orbits.times[0]
    step = orbits.times[1] - first if len(orbits.times) > 1 else 900.0
    systems = {name[0] for name in orbits.satellites}
    day = first / gpstime.DAY
    lines = [
        (
            f"#dP{_calendar(first)} {len(orbits.times):7d} {'u+U':>5} "
            f"{orbits.frame[:5]:>5} FIT {orbits.agency:>4}"
        ),
        f"## {int(first // gpstime.WEEK):4d} {first % gpstime.WEEK:15.8f} {step:14.8f} "
        f"{int(day) + _MJD_OF_GPS_EPOCH:5d} {day % 1:15.13f}",
        *_satellite_lines(list(orbits.satellites), ["  0"] * len(orbits.satellites)),
        f"%c {systems.pop() if len(systems) == 1 else 'M'}  cc GPS ccc cccc "
        "cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%f  1.2500000  1.025000000  0.00000000000  0.000000000000000",
        "%f  0.0000000  0.000000000  0.00000000000  0.000000000000000",
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        *(f"/* {comment}"[:80].ljust(60) for comment in [*comments, *[""] * (4 - len(comments))]),
    ]
    for epoch, time in enumerate(orbits.times):
        lines.append(f"*  {_calendar(time)}")
        lines += [_record(orbits, epoch, column) for column in range(len(orbits.satellites))]
    return "\n".join([*lines, "EOF", ""])


def merge_into(path: str, original: bytes, satellite: str, records: Records) -> bytes:
    """The centre's file with this satellite's records replaced or added.

    Every other record keeps its bytes.
    """
    lines = [line.decode("latin-1") for line in original.splitlines(keepends=True)]
    ending = lines[0][len(lines[0].rstrip("\r\n")) :]
    rows = np.array([row for row, line in enumerate(lines) if line.startswith("*")], int)
    times = epoch_times(
        Lines("\n".join(line.rstrip("\r\n") for line in lines).upper().encode("latin-1", "replace")), rows, []
    )
    orbit, velocities = records(times)
    if not len(orbit.times):
        raise FileError(path, "has no epoch within the orbit that was determined")
    with_velocity = lines[0][2:3].upper() == "V"
    end = next(
        (row for row in range(rows[-1], len(lines)) if lines[row].upper().startswith("EOF")), len(lines)
    )
    header, order = _with_satellite(path, lines[: rows[0]], satellite, ending)

    merged = header
    for time, begin, stop in zip(times, rows, [*rows[1:], end], strict=True):
        block = [line if line.endswith(("\n", "\r")) else line + ending for line in lines[begin:stop]]
        owners = _owners(block)
        if len(found := np.flatnonzero(orbit.times == time)):
            own = [_record(orbit, found[0], 0)]
            own += ["V" + satellite + _numbers([*velocities[found[0]] * 10, _NO_CLOCK])] * with_velocity
        elif satellite not in owners:
            own = [kind + satellite + _numbers([0, 0, 0, _NO_CLOCK]) for kind in "PV"[: 1 + with_velocity]]
        else:
            merged += block
            continue
        later = set(order[order.index(satellite) :])
        place = next((index for index, owner in enumerate(owners) if owner in later), len(block))
        merged += block[:place] + [line + ending for line in own]
        merged += [
            line for line, owner in zip(block[place:], owners[place:], strict=True) if owner != satellite
        ]
    return "".join(merged + lines[end:]).encode("latin-1")


def _owners(block: list[str]) -> list[str | None]:
    """The satellite that each line of an epoch belongs to; correlation records follow their position."""
    owners: list[str | None] = [None]
    for line in block[1:]:
        owners.append(satellite_name(line[1:4]) if line[:1].upper() in ("P", "V") else owners[-1])
    return owners


def _with_satellite(path: str, header: list[str], satellite: str, ending: str) -> tuple[list[str], list[str]]:
    listed = [row for row, line in enumerate(header) if line.startswith("+")]

    def cells(prefix: str) -> list[str]:
        return [
            cell
            for row in listed
            if header[row][:2] == prefix
            for cell in re.findall("...", header[row][9:60])
        ]

    spelt = [cell for cell in cells("+ ") if satellite_name(cell)]
    order = [str(satellite_name(cell)) for cell in spelt]
    if satellite in order:
        return header, order
    if not listed or (len(order) == 5 * _PER_LINE and header[0][1].lower() != "d"):
        raise FileError(path, "its header has no room for another satellite")
    new = _satellite_lines([*spelt, satellite], [*cells("++")[: len(order)], "  0"], len(listed) // 2)
    return header[: listed[0]] + [line + ending for line in new] + header[listed[-1] + 1 :], [
        *order,
        satellite,
    ]


def _satellite_lines(names: list[str], accuracies: list[str], at_least: int = 5) -> list[str]:
    count = max(at_least, -(-len(names) // _PER_LINE))

    def rows(cells: list[str]) -> list[str]:
        return [
            "".join(cells[at * _PER_LINE : (at + 1) * _PER_LINE])
            .ljust(3 * _PER_LINE, "\0")
            .replace("\0\0\0", "  0")
            for at in range(count)
        ]

    leads = [f"+  {len(names):3d}   ", *["+        "] * (count - 1)]
    return [lead + row for lead, row in zip(leads, rows(names), strict=True)] + [
        "++       " + row for row in rows(accuracies)
    ]


def _record(orbits: Sp3, epoch: int, column: int) -> str:
    x, y, z = orbits.positions[epoch, column].tolist()
    clock = float(orbits.clocks[epoch, column])
    numbers = (
        [0, 0, 0, _NO_CLOCK]
        if x != x
        else [x / 1e3, y / 1e3, z / 1e3, clock * 1e6 if clock == clock else _NO_CLOCK]
    )
    flags = ("M" if orbits.maneuver[epoch, column] else " ") + (
        "P" if orbits.predicted[epoch, column] else " "
    )
    return f"P{orbits.satellites[column]}{_numbers(numbers)}{flags:>20}".rstrip()


def _numbers(values: Sequence[float]) -> str:
    return "".join(f"{value:14.6f}" for value in values)


def _calendar(time: float) -> str:
    t = gpstime.to_datetime(time)
    return (
        f"{t.year:4d} {t.month:2d} {t.day:2d} {t.hour:2d} {t.minute:2d} "
        f"{t.second + t.microsecond / 1e6:11.8f}"
    )
