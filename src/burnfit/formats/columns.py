"""Fixed-width text read with array operations. An unreadable field is never a number."""

import numpy as np

_SPACE, _MINUS, _POINT, _ZERO = b" -.0"
_PIECE_BYTES = 2**18  # searched at once: few enough to stay in the processor's cache
_TURNED_AT_ONCE = 256  # lines, likewise


class Lines:
    """A text as lines, without a Python object for each."""

    def __init__(self, text: bytes, first_number: int = 1, offset: int = 0) -> None:
        """The lines from `offset` on."""
        self.text, self.first_number = text, first_number
        self.ends_mid_line = len(text) > offset and not text.endswith(b"\n")
        self._bytes = np.frombuffer(text, np.uint8)
        pieces = range(offset, len(text), _PIECE_BYTES)
        found = [at + np.flatnonzero(self._bytes[at : at + _PIECE_BYTES] == ord("\n")) for at in pieces]
        ends = np.concatenate([*found, np.full(int(self.ends_mid_line), len(text))])
        self.starts = np.concatenate([[offset], ends + 1])[:-1].astype(np.int64)
        self.lengths = ends - self.starts
        self._bounds = self.starts.data, ends.data  # indexing these gives plain integers, quickly

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int) -> bytes:
        return self.text[self._bounds[0][index] : self._bounds[1][index]]

    def with_character(self, column: int, character: str) -> np.ndarray:
        """The lines that have it in a column."""
        long_enough = np.flatnonzero(self.lengths > column)
        return long_enough[self._bytes[self.starts[long_enough] + column] == ord(character)]

    def columns(self, rows: np.ndarray, first: int, width: int) -> np.ndarray:
        """Characters from column `first` (counted from 0) of the given lines, as (width, rows).

        Lines that were trimmed read as blank there.
        """
        available = np.clip(self.lengths[rows] - first, 0, width).astype(np.int16)
        places, last = self.starts[rows] + first, len(self.text) - width
        beyond = places > last  # the field would run past the end of the text
        chosen = np.empty(len(rows), f"V{width}")
        if last >= 0:
            chosen = np.ndarray(last + 1, f"V{width}", self._bytes, strides=1)[np.minimum(places, last)]
        for row in np.flatnonzero(beyond):
            chosen[row] = self.text[places[row] :].ljust(width)
        characters, block = chosen.view(np.uint8).reshape(-1, width), np.empty((width, len(rows)), np.uint8)
        for at in range(0, len(rows), _TURNED_AT_ONCE):
            block[:, at : at + _TURNED_AT_ONCE] = characters[at : at + _TURNED_AT_ONCE].T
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
    is_space, is_minus = field == _SPACE, field[:point] == _MINUS
    digits = np.zeros((-(-(len(field) - 1) // 4) * 4, *field.shape[1:]), np.uint8)  # whole groups of four
    whole, fraction = digits[-decimals - point : -decimals], digits[-decimals:]
    np.subtract(field[:point], _ZERO, out=whole)
    np.subtract(field[point + 1 :], _ZERO, out=fraction)
    is_digit = whole < 10
    # Left of the point: blanks, then at most one minus, then digits.
    fitting = is_space[:point] | is_minus
    fitting[1:] &= is_space[: point - 1]
    fitting |= is_digit
    good = fitting.all(0) & (field[point] == _POINT) & (fraction.max(0) < 10)

    # Pairs of digits fit 8 bits and pairs of pairs 16, which is far quicker than floating point.
    whole *= is_digit.view(np.uint8)
    pairs = (digits[::2] * 10 + digits[1::2]).astype(np.uint16)
    first, *others = pairs[::2] * 100 + pairs[1::2]
    value = first.astype(float)
    for group in others:
        value *= 1e4
        value += group
    value /= (np.array([np.nan, 1, -1]) * 10**decimals).take(good.view(np.uint8) << is_minus.any(0))
    return value, ~(good | is_space.all(0))


def whole_numbers(field: np.ndarray) -> np.ndarray:
    """Fields of a blank or more and then digits, from `Lines.columns`; -1 for any other."""
    digits, is_space = field - _ZERO, field == _SPACE
    is_digit = digits < 10
    good = is_space[0] & is_digit[-1] & (is_digit | is_space).all(0) & ~(is_digit[:-1] & is_space[1:]).any(0)
    return np.where(good, 10 ** np.arange(len(field))[::-1] @ (digits * is_digit), -1)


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
