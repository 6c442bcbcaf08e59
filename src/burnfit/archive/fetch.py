"""`burnfit fetch`: what a span needs, from the public IGS archives."""

import os
import re
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from burnfit import gpstime
from burnfit.archive import layouts
from burnfit.archive.download import Downloader
from burnfit.archive.index import index
from burnfit.archive.layouts import Wanted
from burnfit.archive.loading import load_products
from burnfit.errors import BurnfitError, Skipped, UsageError
from burnfit.estimation.bridge import suspected_burn
from burnfit.estimation.case import Case
from burnfit.estimation.resolve import FAILURES
from burnfit.formats.wrappers import read_unicode
from burnfit.gnss.site import spread_out
from burnfit.gnss.vectors import dot, unit
from burnfit.plain import to_plain
from burnfit.progress import Progress, silent
from burnfit.result import SCHEMA
from burnfit.screening.candidates import Candidate
from burnfit.screening.suspicions import screen
from burnfit.selection import time_span
from burnfit.settings import Settings

_TABLES_FRESH_S = 30 * gpstime.DAY
_LOWEST_SINE = np.sin(np.radians(20))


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
    named = [
        name.strip().upper()
        for item in ([stations] if isinstance(stations, str) else stations)
        for name in item.split(",")
    ]
    if wrong := [name for name in named if not re.fullmatch(r"[A-Z0-9]{4}(\d\d[A-Z]{3})?", name)]:
        raise UsageError(f"'{wrong[0]}' is not a station; write BRMU or BRMU00GBR")
    archives = [layouts.mirror(root) for root in ([mirrors] if isinstance(mirrors, str) else mirrors)]
    if any(not archive.root.startswith(("http://", "https://")) for archive in archives):
        raise UsageError("a mirror is an http:// or https:// address")
    *tables, station_list = layouts.tables(
        [f"{archive.root}/general" for archive in archives] or [layouts.GENERAL]
    )
    archives = archives or [layouts.BKG, layouts.CDDIS]

    run = _Run(Downloader(Path(out)), progress)
    orbits = [layouts.orbit_file(archives, day) for day in range(days[0] - 1, days[-1] + 2)]
    files = run.get("Fetching orbits", orbits + [layouts.broadcast_file(archives, day) for day in days])
    if not files:
        raise BurnfitError("\n".join(["no orbit could be fetched", *map(str, run.missing[:6])]))
    run.get("Fetching tables", tables)
    network = (
        _network(run.get("Fetching tables", [station_list]))
        if watching or any(len(n) == 4 for n in named)
        else {}
    )
    long_names = {name[:4]: name for name in network}
    needed = {(day, long_names.get(name, name)) for day in days for name in named}
    if watching > 0 and network:
        products = load_products(index(files)[0])[0]
        for candidate in (
            c for c in screen(products, Settings().screening) if c.first < last and c.last > first
        ):
            needed |= _watchers(candidate, network, watching)
    run.get(
        "Fetching observations",
        [layouts.observation_file(archives, day, name) for day, name in sorted(needed)],
    )
    return Fetched(tuple(run.downloaded), tuple(run.cached), tuple(run.missing))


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


def _network(paths: Sequence[Path]) -> dict[str, np.ndarray]:
    """The list's rows begin with the nine-character name and X, Y, Z."""
    rows = (
        re.match(r"(\w{9})" + r",(-?\d+\.?\d*)" * 3, line)
        for path in paths
        for line in read_unicode(str(path)).split("\n")
    )
    return {row[1].upper(): np.array(row.groups()[1:], float) for row in rows if row}


def _watchers(candidate: Candidate, network: dict[str, np.ndarray], count: int) -> set[tuple[int, str]]:
    """Stations far apart that see the burn, or, where its time is unknown, any part of the window."""
    try:
        case = Case(candidate, (), Settings())
        burn = suspected_burn(case) if case.far else None
    except FAILURES:
        return set()
    if (case.far and burn is None) or candidate.before is None:
        return set()
    times = np.array([burn.epoch]) if burn else np.linspace(*case.window, 26)[1:-1]
    names, sites = list(network), np.array(list(network.values()))
    sight = unit(case.coast.orbit.states(times)[:, None, :3] - sites)
    seeing = np.flatnonzero((dot(sight, unit(sites)) > _LOWEST_SINE).any(axis=0))
    return {
        (int(day), names[seeing[place]])
        for place in spread_out(sites[seeing])[:count]
        for day in set(times // gpstime.DAY)
    }
