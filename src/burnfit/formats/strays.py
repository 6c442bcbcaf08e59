"""Records whose dates do not belong to their file: stale ones, or ones with a damaged date."""

import numpy as np

from burnfit.basics.gpstime import DAY

_THIN_SHARE, _SMALL_SHARE = 0.05, 0.2  # of the fullest day, and of the fullest run of days
_APART_DAYS = 10


def belong(times: np.ndarray) -> np.ndarray:
    """Which lie on or beside a day that is well filled, and not in a small group far from the others."""
    days, index, counts = np.unique(times // DAY, return_inverse=True, return_counts=True)
    full = counts >= _THIN_SHARE * counts.max(initial=0)
    group = np.cumsum(np.diff(days[full], prepend=-np.inf) > _APART_DAYS)
    totals = np.bincount(group, counts[full])
    kept = days[full][totals[group] >= _SMALL_SHARE * totals.max(initial=0)]
    return np.isin(days, [kept - 1, kept, kept + 1])[index]
