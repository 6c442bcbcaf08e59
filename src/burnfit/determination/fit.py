"""The stages of the orbit determination: the burns, then code alone, then code and phase."""

from dataclasses import dataclass, replace

import numpy as np

from burnfit.errors import BurnfitError
from burnfit.estimation.case import Case
from burnfit.estimation.resolve import explain
from burnfit.estimation.search import Found, finished, is_explained
from burnfit.gpstime import iso
from burnfit_fitting.joint import Solution


@dataclass(frozen=True)
class Stages:
    """`final` has no ranges if the gap was bridged from the orbits alone."""

    final: Found
    code_only: Solution | None = None


def determine(case: Case) -> Stages:
    """Start from the estimated burns and refit the state, the forces and the burns to the whole window."""
    found = explain(case)
    if found is None:
        span = f"{iso(case.window[0], 0)} and {iso(case.window[1], 0)}"
        raise BurnfitError(
            f"no burn or set of burns explains {case.candidate.satellite} between {span}, so "
            "no orbit can be given; see `burnfit estimate`"
        )
    start = found.solution
    burns, window, everything = start.burns, found.window or case.window, (-np.inf, np.inf)
    products = case.products(burns)
    code = case.ranges(start, burns, everything, with_phase=False)
    if code is None:
        return Stages(Found(case.fit(start, products, burns, window)))
    # Code is too noisy to improve on the burns' timing.
    code_only = case.fit(start, [*products, code.rows], burns, None)
    ranges = case.ranges(code_only, burns, everything) or code
    final = replace(
        found, solution=case.fit(code_only, [*products, ranges.rows], burns, window), ranges=ranges
    )
    if not is_explained(case, final) and case.far is not None:
        return Stages(Found(case.fit(start, products, burns, window)))
    return Stages(finished(case, final), code_only)
