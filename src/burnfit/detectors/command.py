"""`burnfit detect`: the detectors over observation files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from burnfit.basics import gpstime
from burnfit.basics.constants import SYSTEMS
from burnfit.basics.progress import Progress, silent
from burnfit.detectors.bank import Bank, latest
from burnfit.detectors.frames import Block
from burnfit.detectors.prediction import Prediction
from burnfit.detectors.settings import METHODS, DetectorSettings
from burnfit.errors import BurnfitError, Skipped, UsageError
from burnfit.inputs.index import Entry, Paths, index, require_orbits, station_days
from burnfit.inputs.loading import load_products, load_signals
from burnfit.inputs.selection import check_known, satellite_list
from burnfit.results.json_values import to_plain
from burnfit.results.types import SCHEMA, Detection
from burnfit.settings import Settings


@dataclass(frozen=True)
class Detections:
    """What `detect` returns."""

    detections: tuple[Detection, ...]
    skipped: tuple[Skipped, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `detect --json` prints."""
        return {"schema": SCHEMA, **to_plain(self)}


def detect(
    paths: Paths,
    *,
    satellites: str | Iterable[str] | None = None,
    methods: str | Iterable[str] | None = None,
    systems: str = SYSTEMS,
    progress: Progress = silent,
) -> Detections:
    """Run the detectors on the observation files under `paths`, against the orbits found there.

    `systems` are the letters of those that `phase-velocity` solves with.
    """
    wanted, chosen = satellite_list(satellites), method_list(methods)
    if not systems or set(systems.upper()) - set(SYSTEMS):
        raise UsageError(f"'{systems}' is not a choice of systems; use letters from {SYSTEMS}")
    entries, skipped = index(paths)
    if not station_days(entries):
        raise BurnfitError("no observation file found; the detectors need stations' RINEX observations")
    require_orbits(entries, skipped)
    found, problems, known = run_detectors(
        entries, chosen, DetectorSettings(systems=systems.upper()), Settings(), progress
    )
    if not known:
        raise BurnfitError(
            "no observation could be used:\n" + "\n".join(map(str, sorted(set(problems))[:10]))
        )
    check_known(wanted, known)
    kept = (alarm for alarm in found if not wanted or alarm.satellite in wanted)
    return Detections(tuple(kept), tuple(sorted({*skipped, *problems})))


def method_list(methods: str | Iterable[str] | None) -> list[str]:
    """The methods that a user named; all of them by default."""
    named = [methods] if isinstance(methods, str) else list(methods or METHODS)
    chosen = [name.strip().lower() for item in named for name in item.split(",")]
    if unknown := sorted(set(chosen) - set(METHODS)):
        raise UsageError(f"'{unknown[0]}' is not a method; choose from {', '.join(METHODS)}")
    return chosen


def run_detectors(
    entries: Sequence[Entry],
    methods: Sequence[str],
    detectors: DetectorSettings,
    settings: Settings,
    progress: Progress,
) -> tuple[list[Detection], list[Skipped], dict[str, float]]:
    """Day by day: the alarms, what was skipped, and until when each satellite was watched."""
    bank, alarms, skipped = None, [], []
    watched: dict[str, float] = {}
    reach = settings.screening.open_window_s + settings.screening.arc_s
    for day, group in groupby(station_days(entries).items(), key=lambda item: item[0][0]):
        products, problems = load_products(
            entries, day * gpstime.DAY - reach, (day + 1) * gpstime.DAY + reach
        )
        skipped += problems
        prediction = Prediction(products, settings)
        bank = bank or Bank(prediction, methods, detectors)
        bank.prediction = prediction
        blocks: list[Block] = []
        stations = [files for _, files in group]
        for done, files in enumerate(stations):
            progress("Modelling observations", done, len(stations))
            signals, problems = load_signals(files, products, infer_channels=False)
            own = bank.residuals(signals) if signals and products.satellites else []
            if signals and not any(len(block.times) for block in own):
                problems.append(
                    Skipped(
                        files[0].path, "no orbit and clock cover its epochs, or it has one frequency only"
                    )
                )
            skipped += problems
            blocks += own
        for block in blocks:
            for name, time in block.last_seen().items():
                watched[name] = max(watched.get(name, -np.inf), time)
        blocks = sorted((block for block in blocks if len(block.times)), key=lambda block: block.times[0])
        for done, (_, hour) in enumerate(groupby(blocks, key=lambda block: block.times[0] // gpstime.HOUR)):
            progress("Running detectors", done, 24)
            alarms += bank.advance(list(hour))
    return latest(alarms), skipped, watched
