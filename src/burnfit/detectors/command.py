"""`burnfit detect`: the detectors over observation files."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from burnfit.basics.constants import SYSTEMS
from burnfit.basics.progress import Progress, silent
from burnfit.detectors.bank import latest, station_alarm
from burnfit.detectors.files import run_detectors
from burnfit.detectors.settings import METHODS, DetectorSettings
from burnfit.errors import BurnfitError, Skipped, UsageError
from burnfit.inputs.index import Paths, index, require_orbits, station_days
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
    run = run_detectors(entries, chosen, DetectorSettings(systems=systems.upper()), Settings(), progress)
    alarms, notes = list(run.alarms), [*skipped, *run.skipped, *run.orbitless]
    for path, finding in run.findings:
        if finding.unexplained:
            alarms.append(station_alarm(finding, chosen))
        else:
            notes.append(Skipped(path, str(finding)))
    if not (run.watched or alarms or run.findings):
        raise BurnfitError("no observation could be used:\n" + "\n".join(map(str, sorted(set(notes))[:10])))
    check_known(wanted, run.watched)
    kept = (alarm for alarm in latest(alarms) if not wanted or alarm.satellite in wanted)
    return Detections(tuple(kept), tuple(sorted(set(notes))))


def method_list(methods: str | Iterable[str] | None) -> list[str]:
    """The methods that a user named; all of them by default."""
    named = [methods] if isinstance(methods, str) else list(methods or METHODS)
    chosen = [name.strip().lower() for item in named for name in item.split(",")]
    if unknown := sorted(set(chosen) - set(METHODS)):
        raise UsageError(f"'{unknown[0]}' is not a method; choose from {', '.join(METHODS)}")
    return chosen
