"""The tables that several commands print."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from burnfit.cli.terminal import show, show_note, show_table
from burnfit.results.display import (
    SIMULATED_NOTICE,
    changed_burns,
    clock,
    count,
    date_and_time,
    dated,
    headline,
    one_line,
    stations_read,
    thrust,
    velocities,
)

if TYPE_CHECKING:
    from burnfit.errors import Skipped
    from burnfit.results.types import Maneuver, Result

_MOST_SKIPPED = 20


def result(found: Result, *, stored: bool = False) -> None:
    """`estimate`. Only a run that is `stored` in a catalogue knows what has changed."""
    show(headline(found))
    if found.simulated:
        show(SIMULATED_NOTICE)
    if found.stations_given:
        show(stations_read(found))
    if stored:
        show("\n" + ("Changes:" if found.changes else "No burn is new, updated or withdrawn."))
    for change, burn in changed_burns(found):
        show(f"  {change:9}  {one_line(burn)}")
    maneuvers(found.maneuvers)
    for title, burns in (("Rejected", found.rejected), ("Withdrawn", found.withdrawn)):
        if burns:
            show_note(f"\n{title}:", " ".join(str(m.id) for m in burns))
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
        times = dated(m.epoch, m.epoch_sigma_s), clock(m.start, m.start_sigma_s), clock(m.end, m.end_sigma_s)
        cells = [text.partition(" ± ") for text in (*times, *velocities(m))]
        rows.append([m.satellite, *(value for value, _, _ in cells)])
        rows.append(["", *(f"±{sigma}" if sigma else "" for _, _, sigma in cells)])
    show()
    show_table(
        ["sat", "epoch (GPS time)", "start", "end", "radial", "along", "cross", "|ΔV| mm/s"], rows, "<>>>>>>>"
    )
    show()
    for m in burns:
        who = " ".join(filter(None, [m.svn, m.block]))
        state = ", ".join(filter(None, [m.quality, m.review])).capitalize()
        seen = f", {len(m.witnesses)} of {count(len(m.stations), 'station')} watching" if m.stations else ""
        seen += f"; {thrust(m)}" if m.shape else ""
        show_note(
            m.id or m.satellite,
            " ".join(
                [
                    f"{state}. " * bool(state)
                    + f"{who}. " * bool(who)
                    + f"From {', '.join(m.evidence)}{seen}.",
                    *m.warnings,
                ]
            ),
        )


def skipped(notes: Sequence[Skipped]) -> None:
    """What was left out."""
    if notes:
        show("\nSkipped:")
    for note in notes[:_MOST_SKIPPED]:
        show(f"  {note}")
    if len(notes) > _MOST_SKIPPED:
        show(f"  and {len(notes) - _MOST_SKIPPED} more; --json lists them all")
