"""Satellite clocks from RINEX clock files."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from burnfit.basics import gpstime
from burnfit.errors import FileError, Skipped, damaged_records
from burnfit.formats.columns import satellite_name
from burnfit.formats.rinex_header import split_header


@dataclass(frozen=True)
class Clocks:
    """For each satellite, rows of time and clock offset, s."""

    version: str
    series: dict[str, np.ndarray]
    problems: tuple[Skipped, ...] = ()


def read_clocks(path: str, text: bytes) -> Clocks:
    """Read the AS records."""
    header, offset = split_header(path, text)
    system = next((line[:60].strip().upper() for line in header if "TIME SYSTEM ID" in line.upper()), "GPS")
    series, faults = defaultdict(list), []
    times: dict[tuple[str, ...], float] = {}
    body = text[offset:].decode("latin-1").upper().replace("D", "E").split("\n")
    for number, line in enumerate(body, len(header) + 1):
        if not line.startswith("AS "):
            continue
        try:
            satellite, words = satellite_name(line[3:6]), line[6:].split()
            stamp = tuple(words[:6])
            if stamp not in times:
                times[stamp] = gpstime.from_system(gpstime.from_fields(words[:6]), system)
            if satellite is None or words[7][-4] != "E" or not abs(float(words[7])) < 1:
                raise ValueError
            series[satellite].append((times[stamp], float(words[7])))
        except (ValueError, IndexError):
            faults.append((number, "unreadable or truncated clock record"))
    if not series:
        raise FileError(path, "a clock file with no satellite clock in it")
    arrays = {satellite: np.array(rows) for satellite, rows in series.items()}
    return Clocks(header[0][:9].strip(), arrays, damaged_records(path, faults))
