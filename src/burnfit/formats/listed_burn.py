"""A burn as someone else lists it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ListedBurn:
    """Times are GPS seconds. A list that names only the system has a one-letter `satellite`."""

    satellite: str
    epoch: float | None  # None for an outage window or a day, which only says that a burn lies in it
    start: float | None = None
    end: float | None = None
    dv_rac_mm_s: tuple[float | None, ...] | None = None
    dv_mm_s: float | None = None
