"""`burnfit inspect`: read a file in full and say what it holds."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from burnfit.basics import gpstime
from burnfit.errors import BurnfitError, FileError
from burnfit.formats import containers, wrappers
from burnfit.formats.recognise import recognise
from burnfit.inputs.index import Paths, files_under, path_list
from burnfit.inspection import contents
from burnfit.results.json_values import to_plain


@dataclass(frozen=True)
class FileSummary:
    """One file. One that cannot be read has the kind `unreadable`, and the cause under `problems`."""

    path: str
    kind: str
    version: str | None = None
    first: datetime | None = None
    last: datetime | None = None
    epochs: int = 0
    satellites: tuple[str, ...] = ()  # those with data
    detail: str = ""
    problems: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """An item of `inspect --json`."""
        return dict(to_plain(self))


def inspect(paths: Paths) -> list[FileSummary]:
    """A summary for each file, and for each file in a folder."""
    roots = path_list(paths)
    files = [path for root in roots for path in (sorted(files_under(root)) if root.is_dir() else [str(root)])]
    if not files:
        raise BurnfitError(f"{', '.join(map(str, roots))}: the folder is empty")
    return [summary for path in files for summary in _summaries(path)]


def _summaries(path: str) -> list[FileSummary]:
    """One, or one for each file of a tar archive that is not damaged."""
    try:
        kind = recognise(path, wrappers.read_head(path))
        if kind == "tar":
            members, lost = containers.members(path)
            unreadable = [FileSummary(note.path, "unreadable", problems=(str(note),)) for note in lost]
            if any(note.path == path for note in lost):
                return unreadable
            return [summary for member in members for summary in _summaries(member)] + unreadable
        return [_summary(path, kind, contents.content(path, kind, wrappers.read_text(path)))]
    except FileError as error:
        return [FileSummary(path, "unreadable", problems=(str(error),))]


def _summary(path: str, kind: str, content: contents.Content) -> FileSummary:
    times = np.unique(np.fromiter(content.times, float))
    first, last = (gpstime.stamp(times[end]) if len(times) else None for end in (0, -1))
    satellites, problems = tuple(sorted(set(map(str, content.satellites)))), tuple(map(str, content.problems))
    return FileSummary(
        path, kind, content.version, first, last, len(times), satellites, content.detail, problems
    )
