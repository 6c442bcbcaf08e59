"""The line of RTKLIB's options file that excludes satellites."""

from collections.abc import Sequence

from burnfit.results.quality import caution_comments
from burnfit.results.types import Maneuver


def format_options(maneuvers: Sequence[Maneuver]) -> str:
    """Those that burned. RTKLIB takes the last such line of a file."""
    remarks = [line for burn in maneuvers for line in caution_comments(burn, "# ")]
    names = " ".join(sorted({burn.satellite for burn in maneuvers}))
    return "\n".join([*remarks, f"pos1-exclsats={names}", ""])
