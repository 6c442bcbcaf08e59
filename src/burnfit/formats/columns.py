"""Fixed-width text read with array operations. An unreadable field is never a number."""

import numpy as np

_SPACE, _MINUS, _POINT, _ZERO = b" -.0"
_WIDEST_LINE = 16384  # RINEX allows 999 observation types


class Lines:
    """A text as lines, without a Python object for each."""

    def __init__(self, text: bytes, first_number: int = 1) -> None:
        self.text, self.first_number = text, first_number
        self.ends_mid_line = bool(text) and not text.endswith(b"\n")
        self._bytes = np.frombuffer(text + b"\n" * _WIDEST_LINE, np.uint8)
        ends = np.flatnonzero(self._bytes[: len(text) + self.ends_mid_line] == ord("\n"))
        self.starts = np.concatenate([[0], ends + 1])[:-1].astype(np.int64)
        self.lengths = ends - self.starts
        self._bounds = self.starts.data, ends.data  # indexing these gives plain integers, quickly

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int) -> bytes:
        return self.text[self._bounds[0][index] : self._bounds[1][index]]

    def columns(self, rows: np.ndarray, first: int, width: int) -> np.ndarray:
        """Characters from column `first` (counted from 0) of the given lines, as (width, rows).

        Lines that were trimmed read as blank there.
        """
        available = np.clip(self.lengths[rows] - first, 0, width).astype(np.int16)
        places = np.minimum(self.starts[rows] + first, len(self.text))
        records = np.ndarray(len(self.text) + 1, f"V{width}", self._bytes, strides=1)  # one at every byte
        block = np.ascontiguousarray(records[places].view(np.uint8).reshape(-1, width).T)
        inside = (np.arange(width, dtype=np.int16)[:, None] < available).view(np.uint8)
        block -= _SPACE
        block *= inside
        block += _SPACE
        return block


def fixed_point(field: np.ndarray, decimals: int) -> tuple[np.ndarray, np.ndarray]:
    """Fortran F fields from `Lines.columns`: their values, NaN unless well formed, and which are damaged.

    The point must stand in its column, so a line that has shifted cannot give a wrong number.
    A blank field is NaN but not damaged.
    """
    point = len(field) - decimals - 1
    digits = field - _ZERO
    is_digit, is_space, is_minus = digits < 10, field == _SPACE, field[:point] == _MINUS
    # Left of the point: blanks, then at most one minus, then digits.
    leads = is_space[:point] | is_minus
    good = (leads | is_digit[:point]).all(0) & ~(leads[1:] & ~is_space[: point - 1]).any(0)
    good &= (field[point] == _POINT) & is_digit[point + 1 :].all(0)

    digits *= is_digit.view(np.uint8)
    places = [row for index, row in enumerate(digits) if index != point]
    value = np.zeros(field.shape[1:])
    for begin in range(0, len(places), 4):  # four digits at a time fit 16 bits, which is fast
        group = places[begin].astype(np.uint16)
        for row in places[begin + 1 : begin + 4]:
            group = group * 10 + row
        value = value * 10 ** len(places[begin : begin + 4]) + group
    value /= np.where(is_minus.any(0), -(10.0**decimals), 10.0**decimals)
    return np.where(good, value, np.nan), ~good & ~is_space.all(0)


def satellite_names(field: np.ndarray, default_system: str = "G") -> tuple[list[str], np.ndarray]:
    """Three-character satellite fields: the names met, and each field's index into them, or -1."""
    packed = field[0].astype(np.int32) << 16 | field[1].astype(np.int32) << 8 | field[2]
    spellings, which = np.unique(packed, return_inverse=True)
    found = [satellite_name(int(code).to_bytes(3).decode("latin-1"), default_system) for code in spellings]
    names = sorted({name for name in found if name})
    return names, np.array([names.index(name) if name else -1 for name in found], dtype=np.int64)[which]


def satellite_name(text: str, default_system: str = "G") -> str | None:
    """`G05` from `G05`, `g 5` or `  5`; None if the field is no satellite."""
    system, number = text[:1].upper().strip() or default_system, text[1:].lstrip(" ")
    if system not in "GRECJISL" or not (number.isascii() and number.isdigit()) or not 0 < int(number) < 100:
        return None
    return f"{system}{int(number):02d}"
