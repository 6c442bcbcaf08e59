"""Gienger and Pereira's Table 1. It gives starting values only, never a result."""

from burnfit.formats.sinex import Assignment

_ACCELERATION_M_S2 = {
    "GPS-IIR-M": 0.5e-3,
    "GPS-IIR": 0.6e-3,
    "GPS-IIA": 12.2e-3,
    "GPS-IIF": 0.7e-3,
    "GPS-III": 0.7e-3,  # not in the table; taken as the block before it
    "GPS-II": 13.4e-3,
    "GLO-M": 3.5e-3,
    "GLO-K": 5.4e-3,
    "GLO": 4e-3,
    "GAL-0A": 0.08e-3,
    "GAL-0B": 2e-3,
    "GAL": 1.4e-3,
}
_UNKNOWN_M_S2 = 2e-3  # the middle of the table, by ratio


def acceleration(block: str | Assignment | None) -> float:
    """One thruster's acceleration, m/s², for a block as the IGS metadata name it."""
    name = block.block if isinstance(block, Assignment) else block or ""
    return next(
        (value for prefix, value in _ACCELERATION_M_S2.items() if name.startswith(prefix)), _UNKNOWN_M_S2
    )
