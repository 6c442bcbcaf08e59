"""What Huang et al. (2018, Table 3) count by hand: each spacecraft's burns, year by year."""

import statistics
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from burnfit.results.types import Maneuver, Result, Year

_MONTH = timedelta(days=31)


def extent(result: Result) -> tuple[datetime, datetime]:
    """From the first to the last time that a result speaks of."""
    spans = [(s.start, s.end) for s in (*result.coverage, *result.uncovered)]
    spans += [(u.start, u.end) for u in result.unresolved] + [(m.epoch, m.epoch) for m in result.maneuvers]
    times = [time for span in spans for time in span] or [datetime.min]
    return min(times), max(times)


def spans_months(result: Result) -> bool:
    """Whether it spans more than a month."""
    first, last = extent(result)
    return last - first > _MONTH


def spacecraft(burns: Iterable[Maneuver]) -> list[list[Maneuver]]:
    """Each one's burns in time order: by SVN where that is known, and else by PRN."""
    groups: dict[tuple[str | None, str], list[Maneuver]] = {}
    for burn in sorted(burns, key=lambda burn: burn.epoch):
        groups.setdefault((burn.svn, "" if burn.svn else burn.satellite), []).append(burn)
    return sorted(groups.values(), key=lambda own: (own[0].satellite, own[0].epoch))


def by_year(burns: Sequence[Maneuver]) -> tuple[Year, ...]:
    """An interval counts in the year in which it ends."""
    rows = []
    for own in spacecraft(burns):
        for year in sorted({burn.epoch.year for burn in own}):
            chosen = [burn for burn in own if burn.epoch.year == year]
            pairs = ((a.epoch, b.epoch) for a, b in zip(own, own[1:], strict=False) if b.epoch.year == year)
            rows.append(
                Year(
                    satellites=tuple(sorted({burn.satellite for burn in chosen})),
                    svn=own[0].svn,
                    year=year,
                    burns=len(chosen),
                    total_dv_mm_s=round(sum(burn.dv_mm_s for burn in chosen), 4),
                    interval_days=_median(pairs, timedelta(days=1)),
                    duration_s=_median(((m.start, m.end) for m in chosen), timedelta(seconds=1)),
                    flag_lead_h=_median(((m.unhealthy_from, m.epoch) for m in chosen), timedelta(hours=1)),
                    recovery_h=_median(((m.epoch, m.usable_from) for m in chosen), timedelta(hours=1)),
                )
            )
    return tuple(rows)


def _median(spans: Iterable[tuple[datetime | None, datetime | None]], unit: timedelta) -> float | None:
    lengths = [(end - start) / unit for start, end in spans if start and end]
    return round(statistics.median(lengths), 2) if lengths else None
