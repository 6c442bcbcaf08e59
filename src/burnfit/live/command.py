"""`burnfit monitor`: the detectors on live data."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

from threadpoolctl import threadpool_limits

from burnfit.basics import gpstime
from burnfit.basics.hooks import Command, command_words
from burnfit.basics.paths import PathLike, user_path
from burnfit.detectors.command import method_list
from burnfit.errors import BurnfitError, FileError, Skipped, UsageError
from burnfit.inputs.choices import Names, check_not_excluded, chosen_settings
from burnfit.inputs.index import Paths, index, path_list, require_orbits
from burnfit.inputs.selection import satellite_list
from burnfit.live.ntrip import Stream
from burnfit.live.orbits import Orbits
from burnfit.live.outbox import Outbox
from burnfit.live.sources import Arrival, File, Folder, Source
from burnfit.live.stories import Event
from burnfit.live.watch import Watch

_POLL_S = 1.0
_RECENT_S = 10 * gpstime.DAY


def monitor(
    sources: Paths,
    orbits: Paths | None = None,
    *,
    satellites: str | Iterable[str] | None = None,
    methods: str | Iterable[str] | None = None,
    idle_s: float | None = None,
    wait_s: float = 10.0,
    notify: Callable[[str], None] = lambda note: None,
    exclude_station: Names = None,
    exclude_sat: Names = None,
    exclude_centre: Names = None,
    settings: PathLike | None = None,
    on_change: Command | None = None,
    out: PathLike | None = None,
) -> Iterator[Event]:
    """Yield each alarm as it is raised, then ΔV estimates that improve as data arrive.

    Sources are RINEX or RTCM 3 files, folders, and `ntrip://` addresses. The monitor ends when no source
    can grow, or after `idle_s` seconds without data. It waits `wait_s` for a slow station. `notify` hears
    of skipped files and lost connections. `on_change` is a command to run for each event that has `updates`
    or an `orbit`. In the folder `out`, each event has an SP3 file that reaches six hours ahead.
    """
    wanted, chosen = satellite_list(satellites), method_list(methods)
    tuned = chosen_settings(settings, exclude_station, exclude_sat, exclude_centre)
    check_not_excluded(wanted, tuned.excluded)
    for note in tuned.notes:
        notify(note)
    outbox = Outbox([] if on_change is None else command_words(on_change), notify)
    names = _source_names(sources)
    folder = None if out is None else _orbit_folder(out)
    store = Orbits(_orbit_paths(names, orbits), tuned, folder)
    watch = Watch(store, chosen, tuned, wait_s, out=folder)
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        stack.callback(outbox.close)
        opened = [stack.enter_context(closing(_open(name, names, store.latest, idle_s))) for name in names]
        for event in _follow(opened, store, watch, idle_s, notify, outbox.report):
            if not wanted or event.detection.satellite in wanted:
                outbox.send(event)
                yield event
        for note in watch.notes:
            notify(note)
        outbox.finish()
    if not watch.epochs:
        raise BurnfitError("no observation that burnfit can read arrived from any source")
    if not watch.modelled:
        raise BurnfitError("observations arrived, but no orbit covers them; give --orbits for their day")


def _source_names(sources: Paths) -> list[str]:
    names = [
        os.path.expanduser(name)
        for name in ([sources] if isinstance(sources, str | os.PathLike) else sources)
    ]
    if not names:
        raise UsageError("no source given")
    for name in names:
        if "@" in name and "://" not in name and not os.path.exists(name):  # never echo what may be a login
            raise UsageError("a stream is written ntrip://user:password@host:port/MOUNT")
    return names


def _orbit_folder(out: PathLike) -> Path:
    """Made at once, so that a wrong one is told before the first burn."""
    folder = Path(os.path.abspath(user_path(out)))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(folder, f"cannot be made a folder: {error.strerror}") from None
    return folder


def _orbit_paths(sources: Sequence[str], orbits: Paths | None) -> list[Path]:
    """Those given, and the folders among the sources, which may hold orbits too."""
    local = [name for name in sources if "://" not in name]
    folders = [path for path in (path_list(local) if local else []) if path.is_dir()]
    given = path_list(orbits) if orbits else []
    if given and not any(path.is_dir() for path in given):
        require_orbits(*index(given))
    return [*given, *folders]


def _follow(
    sources: Sequence[Source],
    store: Orbits,
    watch: Watch,
    idle_s: float | None,
    notify: Callable[[str], None],
    between_polls: Callable[[], None],
) -> Iterator[Event]:
    """Poll, judge and sleep, until the sources end or fall idle. Time spent on fits is not idle time."""
    said: set[Skipped] = set()
    heard, done = time.monotonic(), False
    while not done:
        arrival = Arrival()
        for source in sources:
            arrival.extend(source.poll())
        store.add(arrival.navigation)
        for observations in arrival.observations:
            watch.add(observations)
        heard = time.monotonic() if arrival.observations or arrival.more else heard
        idle = idle_s is not None and not arrival.more and time.monotonic() - heard > idle_s
        done = idle or all(source.finished for source in sources)
        for note in [*arrival.notes, *watch.notes, *map(str, sorted(store.skipped - said))]:
            notify(note)
        said |= store.skipped
        watch.notes.clear()
        busy = time.monotonic()
        yield from watch.advance(patient=arrival.more, final=done)
        between_polls()
        heard += time.monotonic() - busy
        if not (done or arrival.more):
            time.sleep(_POLL_S)


def _open(name: str, names: Sequence[str], orbits_end: float | None, idle_s: float | None) -> Source:
    if "://" not in name:
        return (
            Folder(Path(name), orbits_end)
            if Path(name).is_dir()
            else File(name, orbits_end, follow_rtcm=idle_s is not None)
        )
    now = gpstime.from_datetime(datetime.now(UTC))
    # Old orbits mean that a recording is being replayed.
    return Stream(name, orbits_end if orbits_end and now - orbits_end > _RECENT_S else now, names)
