"""How far a burn can be relied on. It is judged from what a result holds, so older results get it too."""

import re
import textwrap

from burnfit.results.coverage import SP3
from burnfit.results.types import CONFIRMED, Maneuver

GOOD, PROVISIONAL, DOUBTFUL = "good", "provisional", "doubtful"

# The words by which a warning is known.
RIVAL = "fits about as well"
NO_SINGLE_BURN = "No single burn joins the orbits"
NO_SHAPE = "No simple shape of thrust explains the data"
LONE_STATION = "It rests on one station alone"
SCATTER = "times as much as expected"
RUNNING = "The data end before the burn can be seen to"
NO_ORBIT_AFTER = "There is no orbit after the burn"

_POOR_SCATTER = 3.0
_WHOLE_ARC_HOURS = 20.0


def doubts(burn: Maneuver) -> list[str]:
    """Those of the warnings that put the burn in doubt. The others are routine."""

    def is_doubt(warning: str) -> bool:
        if scatter := re.search(rf"(\d+\.\d) {SCATTER}", warning):
            return float(scatter[1]) >= _POOR_SCATTER
        return any(words in warning for words in (RIVAL, NO_SINGLE_BURN, NO_SHAPE, LONE_STATION))

    return list(filter(is_doubt, burn.warnings))


def is_growing(burn: Maneuver) -> bool:
    """Whether evidence is to come: the orbit after the burn, or the rest of a day of broadcast records."""
    if burn.fit is None:
        return any(warning.startswith((RUNNING, NO_ORBIT_AFTER)) for warning in burn.warnings)
    return burn.fit.orbit_after != SP3 and burn.fit.hours_after < _WHOLE_ARC_HOURS


def quality(burn: Maneuver) -> str:
    """`doubtful` comes before `provisional`."""
    return DOUBTFUL if doubts(burn) else PROVISIONAL if is_growing(burn) else GOOD


def caution(burn: Maneuver) -> str | None:
    """What an export must say of a doubtful burn, on one line."""
    if burn.quality != DOUBTFUL:
        return None
    reviewed = ", though a reviewer confirmed it" * (burn.review == CONFIRMED)
    return " ".join(" ".join([f"{burn.id or burn.satellite} is doubtful{reviewed}.", *doubts(burn)]).split())


def caution_comments(burn: Maneuver, lead: str) -> list[str]:
    """Likewise, as a format's comment lines, in ASCII."""
    text = (caution(burn) or "").replace("Δ", "delta-").encode("ascii", "replace").decode()
    return textwrap.wrap(re.sub(r"[^ -~]", "?", text), 78, initial_indent=lead, subsequent_indent=lead)
