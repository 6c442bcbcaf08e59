"""Ocean loading coefficients in Scherneck's BLQ format."""

import re
from dataclasses import dataclass

import numpy as np

from burnfit.errors import FileError, Skipped, damaged_records

_ROWS, _WAVES = 6, 11
_LARGEST_M = 0.3  # twice the largest on Earth


@dataclass(frozen=True)
class Loading:
    """By station, three rows of amplitudes (m; up, west, south) and three of phase lags (degrees), with a
    column for each of M2, S2, N2, K2, K1, O1, P1, Q1, Mf, Mm and Ssa."""

    stations: dict[str, np.ndarray]
    problems: tuple[Skipped, ...] = ()


def read_blq(path: str, text: bytes) -> Loading:
    """A station goes by the first four characters of its name."""
    records: list[tuple[int, str, list[list[str]]]] = []
    for number, line in enumerate(text.decode("latin-1").upper().split("\n"), 1):
        words = re.sub(r"(?<=\d)-", " -", line).split()
        if words and not words[0].startswith("$"):
            if records and len(words) > 3 and re.fullmatch(r"[-+]?\d*\.\d+", words[0]):
                records[-1][2].append(words)
            else:
                records.append((number, words[0][:4], []))
    stations, faults = {}, []
    for number, name, rows in records:
        try:
            table = np.array(rows, float).reshape(_ROWS, _WAVES)
            if not (np.isfinite(table).all() and np.abs(table[:3]).max() < _LARGEST_M):
                raise ValueError
            stations[name] = table
        except ValueError:
            faults.append((number, f"{name} lacks its {_ROWS} rows of {_WAVES} amplitudes and phases"))
    if not stations:
        number, cause = faults[0] if faults else (text.count(b"\n"), "a BLQ header with no station after it")
        raise FileError(path, cause, number)
    return Loading(stations, damaged_records(path, faults))
