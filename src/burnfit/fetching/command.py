"""`burnfit fetch`: what a span needs, from the public IGS archives."""

import os
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from burnfit.basics import gpstime
from burnfit.basics.progress import Progress, silent
from burnfit.errors import BurnfitError, Skipped, UsageError
from burnfit.fetching import archives
from burnfit.fetching.archives import Wanted
from burnfit.fetching.download import Downloader
from burnfit.fetching.stations import read_network, station_names, watchers
from burnfit.inputs.selection import time_span
from burnfit.results.json_values import to_plain
from burnfit.results.types import SCHEMA

_TABLES_FRESH_S = 30 * gpstime.DAY


@dataclass(frozen=True)
class Fetched:
    """What `fetch` returns. A missing file's `path` says what it would have held."""

    downloaded: tuple[str, ...]
    cached: tuple[str, ...]
    missing: tuple[Skipped, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `fetch --json` prints."""
        return {"schema": SCHEMA, **to_plain(self)}


def fetch(
    start: str | datetime,
    end: str | datetime,
    out: str | os.PathLike[str],
    *,
    stations: Iterable[str] = (),
    watching: int = 0,
    mirrors: Iterable[str] = (),
    progress: Progress = silent,
) -> Fetched:
    """Download orbits for a span and a day either side, its broadcast records, and the tables.

    Observations come for the named `stations`, and for `watching` stations that see each candidate which the
    orbits do not clear. `mirrors` are root addresses to use instead of the public archives.
    """
    first, last = time_span(start, end)
    days = range(int(first // gpstime.DAY), int((last - 1) // gpstime.DAY) + 1)
    named, (places, general) = station_names(stations), _archives(mirrors)
    *tables, station_list = archives.tables(general)
    run = _Run(Downloader(Path(out)), progress)

    orbits = [archives.orbit_file(places, day) for day in range(days[0] - 1, days[-1] + 2)]
    files = run.get("Fetching orbits", orbits + [archives.broadcast_file(places, day) for day in days])
    if not files:
        raise BurnfitError("\n".join(["no orbit could be fetched", *map(str, run.missing[:6])]))
    run.get("Fetching tables", tables)

    needs_list = watching or any(len(name) == 4 for name in named)
    network = read_network(run.get("Fetching tables", [station_list])) if needs_list else {}
    long_names = {name[:4]: name for name in network}
    needed = {(day, long_names.get(name, name)) for day in days for name in named}
    if watching > 0 and network:
        needed |= watchers(files, network, watching, first, last)
    run.get("Fetching observations", [archives.observation_file(places, *item) for item in sorted(needed)])
    return Fetched(tuple(run.downloaded), tuple(run.cached), tuple(run.missing))


def _archives(mirrors: Iterable[str]) -> tuple[list[archives.Archive], list[str]]:
    """Where the daily files are, and where the tables."""
    own = [archives.mirror(root) for root in ([mirrors] if isinstance(mirrors, str) else mirrors)]
    if any(not archive.root.startswith(("http://", "https://")) for archive in own):
        raise UsageError("a mirror is an http:// or https:// address")
    if own:
        return own, [f"{archive.root}/general" for archive in own]
    return [archives.BKG, archives.CDDIS], [archives.GENERAL]


class _Run:
    def __init__(self, downloader: Downloader, progress: Progress) -> None:
        self._downloader, self._progress = downloader, progress
        self.downloaded: list[str] = []
        self.cached: list[str] = []
        self.missing: list[Skipped] = []

    def get(self, stage: str, files: Sequence[Wanted]) -> list[Path]:
        found = []
        for done, wanted in enumerate(files):
            self._progress(stage, done, len(files))
            old = self._downloader.cached(wanted)
            # A day's files never change; the tables do.
            stale = (
                old and not wanted.folder[0].isdigit() and time.time() - old.stat().st_mtime > _TABLES_FRESH_S
            )
            new = self._downloader.download(wanted) if stale or not old else ""
            if isinstance(new, Path):
                self.downloaded.append(str(new))
            elif old:
                self.cached.append(str(old))
            else:
                self.missing.append(Skipped(wanted.label, new))
            found += [path for path in (new, old) if isinstance(path, Path)][:1]
        return found
