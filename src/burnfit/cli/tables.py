"""The tables that several commands print."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from burnfit.cli.terminal import show, show_note, show_table
from burnfit.results.display import (
    SIMULATED_NOTICE,
    clock,
    count,
    date_and_time,
    headline,
    thrust,
    with_sigma,
)

if TYPE_CHECKING:
    from burnfit.errors import Skipped
    from burnfit.results.types import Maneuver, Result

_MOST_SKIPPED = 20


def result(found: Result) -> None:
    """`estimate`."""
    show(headline(found))
    if found.simulated:
        show(SIMULATED_NOTICE)
    maneuvers(found.maneuvers)
    if found.unresolved:
        show("\nUnresolved: the data neither confirm nor clear these.")
    for item in found.unresolved:
        show_note(
            f"{item.satellite} {date_and_time(item.start)[:16]} to {date_and_time(item.end)[:16]}",
            item.reason,
        )
    cleared = {name for span in found.coverage for name in span.satellites}
    if never := sorted({name for span in found.uncovered for name in span.satellites} - cleared):
        show_note(
            "\nNot cleared at any time:", f"{' '.join(never)}. Add SP3 orbits, observations or later records."
        )
    for warning in found.warnings:
        show_note("\nWarning:", warning)
    skipped(found.skipped)


def maneuvers(burns: Sequence[Maneuver]) -> None:
    """Two lines a burn: the values, and their sigmas."""
    if not burns:
        return
    rows = []
    for m in burns:
        values = [
            with_sigma(*pair).partition(" ± ")
            for pair in zip((*m.dv_rac_mm_s, m.dv_mm_s), (*m.dv_rac_sigma_mm_s, m.dv_sigma_mm_s), strict=True)
        ]
        rows.append(
            [
                m.satellite,
                date_and_time(m.epoch, 1),
                clock(m.start),
                clock(m.end),
                *(value for value, _, _ in values),
            ]
        )
        times = [
            f"±{max(sigma, 0.1):.1f} s" if sigma else ""
            for sigma in (m.epoch_sigma_s, m.start_sigma_s, m.end_sigma_s)
        ]
        rows.append(["", *times, *(f"±{sigma}" if sigma else "" for _, _, sigma in values)])
    show()
    show_table(
        ["sat", "epoch (GPS time)", "start", "end", "radial", "along", "cross", "|ΔV| mm/s"], rows, "<>>>>>>>"
    )
    show()
    one_day = len({m.epoch.date() for m in burns}) == 1
    for m in burns:
        when = clock(m.epoch)[:5] if one_day else date_and_time(m.epoch)[:16]
        who = " ".join(filter(None, [m.svn, m.block]))
        seen = f", {len(m.witnesses)} of {count(len(m.stations), 'station')} watching" if m.stations else ""
        seen += f"; {thrust(m)}" if m.shape else ""
        show_note(
            f"{m.satellite} {when}",
            " ".join([f"{who + '. ' if who else ''}From {', '.join(m.evidence)}{seen}.", *m.warnings]),
        )


def skipped(notes: Sequence[Skipped]) -> None:
    """What was left out."""
    if notes:
        show("\nSkipped:")
    for note in notes[:_MOST_SKIPPED]:
        show(f"  {note}")
    if len(notes) > _MOST_SKIPPED:
        show(f"  and {len(notes) - _MOST_SKIPPED} more; --json lists them all")
