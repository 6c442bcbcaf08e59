"""The line of RTKLIB's options file that excludes satellites."""

from collections.abc import Sequence

from burnfit.results.exclusions import Exclusion
from burnfit.results.quality import caution_comments, comment_lines
from burnfit.results.types import Maneuver


def format_options(maneuvers: Sequence[Maneuver], exclusions: Sequence[Exclusion] = ()) -> str:
    """Return the line that names every satellite that maneuvered. RTKLIB takes the last such line."""
    remarks = [line for burn in maneuvers for line in caution_comments(burn, "# ")]
    remarks += [line for one in exclusions for line in comment_lines(str(one), "# ")]
    names = {burn.satellite for burn in maneuvers} | {one.satellite for one in exclusions}
    return "\n".join([*remarks, f"pos1-exclsats={' '.join(sorted(names))}", ""])
