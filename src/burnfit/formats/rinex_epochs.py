"""The epoch lines of a RINEX observation file that are as the standard prints them, read all at once."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from burnfit.basics import gpstime
from burnfit.formats.columns import Lines, fixed_point, whole_numbers

SATELLITES_A_LINE = 12  # in RINEX 2


@dataclass(frozen=True)
class RegularEpochs:
    """Epochs of observations that end just where the next begins. Any other is read line by line."""

    rows: np.ndarray
    record_rows: np.ndarray  # where each one's records begin
    ends: np.ndarray
    times: np.ndarray  # in the file's time system
    counts: np.ndarray
    flags: np.ndarray
    breaks: np.ndarray  # the places of those that no regular epoch follows

    def from_row(self, row: int) -> slice | None:
        """Those that follow one another from a line on."""
        first = int(self.rows.searchsorted(row))
        if first == len(self.rows) or self.rows[first] != row:
            return None
        return slice(first, self.breaks[self.breaks.searchsorted(first)] + 1)

    def listed_satellites(self, lines: Lines, own: slice) -> bytes:
        """The three characters of each satellite that RINEX 2 lists on these epochs' lines."""
        counts = self.counts[own]
        epoch, line = np.nonzero(np.arange(0, counts.max(), SATELLITES_A_LINE) < counts[:, None])
        text = lines.columns(self.rows[own][epoch] + line, 32, 3 * SATELLITES_A_LINE).T
        left = counts[epoch] - line * SATELLITES_A_LINE
        return text[np.arange(3 * SATELLITES_A_LINE) < 3 * left[:, None]].tobytes()


def regular_epochs(lines: Lines, old: bool, lines_a_record: int) -> RegularEpochs:
    """`old` is for RINEX 2."""
    rows = lines.with_character(18, ".") if old else lines.with_character(0, ">")
    text = lines.columns(rows, 0 if old else 1, 32 if old else 34)
    year, rest = np.split(text, [len(text) - 29])
    numbers = [whole_numbers(part) for part in (year, *np.split(rest[:12], 4), rest[23:26], rest[26:])]
    years, months, days, hours, minutes, flags, counts = numbers
    seconds = fixed_point(rest[12:23], 7)[0]

    dates, which = np.unique(np.column_stack([years, months, days]), axis=0, return_inverse=True)
    midnights = np.full(len(dates), np.nan)
    for index, (full, month, day) in enumerate(dates.tolist()):
        with suppress(ValueError):
            midnights[index] = gpstime.from_calendar(gpstime.full_year(full), month, day)
    times = midnights[which] + hours * gpstime.HOUR + minutes * 60 + seconds

    record_rows = rows + (np.maximum(1, -(-counts // SATELLITES_A_LINE)) if old else 1)
    ends = record_rows + counts * lines_a_record
    good = (
        np.isfinite(times) & (np.min(numbers, axis=0) >= 0) & (flags <= 1) & (ends == np.append(rows[1:], -1))
    )
    good &= (hours < 24) & (minutes < 60) & (seconds >= 0) & (seconds < 61)
    breaks = np.flatnonzero(ends[good] != np.append(rows[good][1:], -1))
    return RegularEpochs(
        rows[good], record_rows[good], ends[good], times[good], counts[good], flags[good], breaks
    )
