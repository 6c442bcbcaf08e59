"""Each command's result for a reader at the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from burnfit.cli.terminal import show, show_table
from burnfit.wording import DASH, SIMULATED_NOTICE, clock, count, date_and_time, headline, signed, with_sigma

if TYPE_CHECKING:
    from burnfit.detectors.files import Detections
    from burnfit.determination.result import OrbitResult
    from burnfit.errors import Skipped
    from burnfit.exchange.compare import Comparison
    from burnfit.inspection import FileSummary
    from burnfit.live.watch import Event
    from burnfit.result import Detection, Maneuver, Result
    from burnfit.simulation.demo import Demo

_AXES = ("radial", "along-track", "cross-track")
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
        _note(
            f"{item.satellite} {date_and_time(item.start)[:16]} to {date_and_time(item.end)[:16]}",
            item.reason,
        )
    cleared = {name for span in found.coverage for name in span.satellites}
    if never := sorted({name for span in found.uncovered for name in span.satellites} - cleared):
        _note(
            "\nNot cleared at any time:", f"{' '.join(never)}. Add SP3 orbits, observations or later records."
        )
    for warning in found.warnings:
        _note("\nWarning:", warning)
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
        _note(
            f"{m.satellite} {when}",
            " ".join([f"{who + '. ' if who else ''}From {', '.join(m.evidence)}{seen}.", *m.warnings]),
        )


def demo(run: Demo) -> None:
    """Truth beside estimate."""
    truth = run.truth.maneuvers[0]
    show(
        f"{SIMULATED_NOTICE}\n{truth.satellite} on {truth.epoch:%Y-%j}, simulated with CODE's epoch and ΔV.\n"
    )
    for m in run.estimate.maneuvers:
        times = zip(
            ("start", "epoch", "end"),
            (truth.start, truth.epoch, truth.end),
            (m.start, m.epoch, m.end),
            (m.start_sigma_s, m.epoch_sigma_s, m.end_sigma_s),
            strict=True,
        )
        rows = [
            [
                name,
                clock(true),
                clock(own, sigma),
                signed((own - true).total_seconds() if own and true else None, 1),
            ]
            for name, true, own, sigma in times
        ]
        for name, true_dv, dv, dv_sigma in zip(
            _AXES, truth.dv_rac_mm_s, m.dv_rac_mm_s, m.dv_rac_sigma_mm_s, strict=True
        ):
            rows.append(
                [f"{name} (mm/s)", f"{true_dv:.1f}", with_sigma(dv, dv_sigma), signed(dv - true_dv, 3)]
            )
        show_table(["", "simulated truth", "estimate", "error"], rows, "<>>>")
        show(
            f"\nFrom {', '.join(m.evidence)}; {len(m.witnesses)} of "
            f"{count(len(m.stations), 'station')} watched the burn."
        )
    if not run.estimate.maneuvers:
        result(run.estimate)


def detections(found: Detections) -> None:
    """One row for each method, kind and satellite; `--json` lists every station's alarm."""
    groups: dict[tuple[str, str, str], list[Detection]] = {}
    for alarm in found.detections:
        groups.setdefault((alarm.satellite or DASH, alarm.kind, alarm.method), []).append(alarm)
    rows = []
    for key, alarms in sorted(groups.items()):
        first = alarms[0]
        stations = list(dict.fromkeys(name for a in alarms for name in (a.stations or [a.station or ""])))
        notes = [
            first.note,
            f"{first.usable_minutes:.0f} min usable after the health flag" if first.usable_minutes else "",
        ]
        names = " ".join(stations[:3]) + f" +{len(stations) - 3}" * (len(stations) > 3)
        rows.append(
            [*key, date_and_time(first.start), clock(first.end)[:8], names, "; ".join(filter(None, notes))]
        )
    if rows:
        show_table(["sat", "kind", "method", "first start (GPS)", "end", "stations", "note"], rows, "<" * 7)
    else:
        show("No alarm.")
    skipped(found.skipped)


def event(happened: Event) -> None:
    """One line of `monitor`."""
    alarm, m = happened.detection, happened.estimate
    if m:
        dv = ", ".join(with_sigma(*pair) for pair in zip(m.dv_rac_mm_s, m.dv_rac_sigma_mm_s, strict=True))
        show(
            f"{'':19}  {m.satellite}  ΔV ({dv}) mm/s at "
            f"{clock(m.epoch, m.epoch_sigma_s)}, from {clock(m.start)} to {clock(m.end)}"
        )
        return
    where = alarm.station or " ".join(alarm.stations)
    span = f"from {clock(alarm.start)[:8]}" + (f" to {clock(alarm.end)[:8]}" if alarm.end else "")
    parts = [
        date_and_time(alarm.raised or alarm.start),
        alarm.satellite or "   ",
        f"{alarm.kind} {span}",
        f"[{alarm.method} {where}".strip() + "]",
        alarm.note,
    ]
    show("  ".join(parts).rstrip())


def orbit(found: OrbitResult) -> None:
    """`orbit`."""
    how = (
        "bridged without observations"
        if found.method == "bridged"
        else f"from {count(len(found.stations), 'station')}"
    )
    show(
        f"Orbit of {found.satellite}, {date_and_time(found.start)[:16]} to "
        f"{date_and_time(found.end)[:16]}, {how}."
    )
    maneuvers(found.maneuvers)
    show()
    show_table(["3D RMS", ""], found.figures(), "<>")
    if found.stations:
        rows = [
            [
                s.station,
                str(s.epochs),
                f"{s.code_rms_m:.2f}",
                DASH if s.phase_rms_m is None else f"{s.phase_rms_m * 1e3:.1f}",
            ]
            for s in found.stations
        ]
        show()
        show_table(["station", "epochs", "code RMS m", "phase RMS mm"], rows, "<>>>")
    for warning in found.warnings:
        _note("\nWarning:", warning)
    skipped(found.skipped)


def comparison(found: Comparison) -> None:
    """`compare`."""
    show(
        f"{count(len(found.pairs), 'pair')}, {len(found.only_result)} only in the result, "
        f"{len(found.only_reference)} missed, {found.outside} outside the span "
        "or the satellites that the result covers."
    )
    rows = [
        [
            p.satellite,
            date_and_time(p.epoch),
            f"{p.dv_mm_s:.1f}",
            signed(p.epoch_difference_s, 1) if p.reference_epoch else "in window",
        ]
        + [signed(value, 2) for value in (*(p.dv_rac_difference_mm_s or [None] * 3), p.dv_difference_mm_s)]
        + [Path(p.source).name]
        for p in found.pairs
    ]
    if rows:
        show("\nResult minus reference, in s and mm/s:")
        show_table(
            [
                "sat",
                "epoch (GPS time)",
                "|ΔV|",
                "Δepoch",
                "Δradial",
                "Δalong",
                "Δcross",
                "Δ|ΔV|",
                "reference",
            ],
            rows,
            "<<>>>>>><",
        )
    for title, singles in (
        ("Only in the result:", found.only_result),
        ("Missed: only in a reference:", found.only_reference),
    ):
        if singles:
            rows = [
                [
                    s.satellite,
                    date_and_time(s.epoch),
                    DASH if s.dv_mm_s is None else f"{s.dv_mm_s:.1f}",
                    f"{Path(s.source).name} {s.note}",
                ]
                for s in singles
            ]
            show("\n" + title)
            show_table(["sat", "epoch (GPS time)", "|ΔV|", ""], rows, "<<><")
    if found.summary:
        rows = [
            [
                name,
                str(s.count),
                *(f"{v:.2f}" for v in (s.mean, s.rms, s.median_absolute, s.largest_absolute)),
            ]
            for name, s in found.summary.items()
        ]
        show()
        show_table(["difference", "pairs", "mean", "RMS", "median |.|", "largest |.|"], rows, "<>>>>>")
    skipped(found.skipped)


def files(summaries: Sequence[FileSummary]) -> None:
    """`inspect`."""
    for file in summaries:
        show(
            f"{file.path}\n  "
            f"{' '.join(filter(None, [file.kind, file.version]))}{'; ' + file.detail if file.detail else ''}"
        )
        if file.first and file.last:
            show(
                f"  {count(file.epochs, 'epoch')}, {date_and_time(file.first)} to "
                f"{date_and_time(file.last)} GPS time"
            )
        if file.satellites:
            _note(f"  {count(len(file.satellites), 'satellite')}:", " ".join(file.satellites))


def skipped(notes: Sequence[Skipped]) -> None:
    """What was left out."""
    if notes:
        show("\nSkipped:")
    for note in notes[:_MOST_SKIPPED]:
        show(f"  {note}")
    if len(notes) > _MOST_SKIPPED:
        show(f"  and {len(notes) - _MOST_SKIPPED} more; --json lists them all")


def _note(lead: str, text: str) -> None:
    show(
        textwrap.fill(text, 100, initial_indent=lead + "  ", subsequent_indent="    ", break_on_hyphens=False)
    )
