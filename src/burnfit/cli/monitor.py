"""`burnfit monitor`."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import burnfit
from burnfit.cli.options import Json, Methods, Satellites
from burnfit.cli.terminal import say, show, show_json
from burnfit.results.display import (
    clock,
    date_and_time,
    thrust,
    with_sigma,
)

if TYPE_CHECKING:
    from burnfit.live.watch import Event


def monitor(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="RINEX or RTCM 3 files, folders, or ntrip://user:password@host:port/MOUNT.",
        ),
    ],
    orbits: Annotated[
        list[Path] | None, Option(metavar="PATH", help="Orbit files or a folder of them; may be repeated.")
    ] = None,
    satellites: Satellites = None,
    methods: Methods = None,
    idle: Annotated[
        float | None, Option(metavar="S", help="Stop after this many seconds without data.")
    ] = None,
    wait: Annotated[float, Option(metavar="S", help="How long to wait for a slow station.")] = 10.0,
    json: Json = False,
) -> None:
    """Run the detectors on live data, until Ctrl-C."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        for event in burnfit.monitor(
            sources, orbits, satellites=satellites, methods=methods, idle_s=idle, wait_s=wait, notify=say
        ):
            if json:
                show_json(event.to_dict(), indent=None)
            else:
                _show(event)
    except KeyboardInterrupt:
        say("Stopped.")


def _show(happened: "Event") -> None:
    """One line of `monitor`."""
    alarm, m = happened.detection, happened.estimate
    if m:
        dv = ", ".join(with_sigma(*pair) for pair in zip(m.dv_rac_mm_s, m.dv_rac_sigma_mm_s, strict=True))
        show(
            f"{'':19}  {m.satellite}  ΔV ({dv}) mm/s at "
            f"{clock(m.epoch, m.epoch_sigma_s)}, from {clock(m.start)} to {clock(m.end)}"
            + (f"; {thrust(m)}" if m.shape else "")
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
