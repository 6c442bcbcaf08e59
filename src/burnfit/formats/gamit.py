"""GAMIT's list of satellites to exclude (svs_exclude.dat)."""

from collections.abc import Sequence

from burnfit.results.types import Maneuver


def format_exclusions(maneuvers: Sequence[Maneuver]) -> str:
    """Each day that a burn touches. A line that does not start with a blank is a comment."""
    days = {(f"{time:%Y %j}", m.satellite) for m in maneuvers for time in (m.start, m.epoch, m.end) if time}
    return "".join(
        ["* Satellites that maneuvered, from burnfit\n", *(f" {day} {name}\n" for day, name in sorted(days))]
    )
