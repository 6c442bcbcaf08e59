"""What burnfit raises, and what it notes about input that it leaves out."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from os import PathLike


class BurnfitError(Exception):
    """Input that cannot be used. The message says what is wrong and where."""


class UsageError(BurnfitError):
    """A wrong call: an argument that no input could make right."""


class FileError(BurnfitError):
    """A file that cannot be used."""

    def __init__(self, path: str | PathLike[str], cause: str, line: int | None = None) -> None:
        super().__init__(str(path), cause, line)
        self.skipped = Skipped(str(path), f"line {line}: {cause}" if line else cause)

    def __str__(self) -> str:
        return str(self.skipped)


class DoubtfulBurnWarning(UserWarning):
    """A doubtful burn was exported, or a maneuver that cannot be split into burns."""


@dataclass(frozen=True, order=True)
class Skipped:
    """A file, or a part of one, that was left out."""

    path: str
    reason: str
    # The same in the notes of every file that one fault touches.
    cause: str = field(default="", compare=False, repr=False, metadata={"optional": True})

    def __str__(self) -> str:
        return f"{self.path}{',' if self.reason.startswith('line ') else ':'} {self.reason}"


def each_cause_once(notes: Iterable[Skipped]) -> tuple[Skipped, ...]:
    """In order. A fault that lasts through many files is told of the first, with a count."""
    groups: dict[object, list[Skipped]] = {}
    for note in sorted(set(notes)):
        groups.setdefault(note.cause or note, []).append(note)

    def told(first: Skipped, *others: Skipped) -> Skipped:
        paths = sorted({note.path for note in others} - {first.path})
        more = f" (likewise in {len(paths)} more, up to {paths[-1]})" if paths else ""
        return replace(first, reason=first.reason + more, cause="")

    return tuple(told(*group) for group in groups.values())


def damaged_records(path: str, faults: list[tuple[int, str]]) -> tuple[Skipped, ...]:
    """One note for a file's unreadable records, given as (line, cause): the first, and a count."""
    if not faults:
        return ()
    line, cause = min(faults)
    more = f" (and {len(faults) - 1} more damaged records)" if len(faults) > 1 else ""
    return (Skipped(path, f"line {line}: {cause}; skipped{more}"),)


def missing_extra(extra: str, purpose: str) -> BurnfitError:
    """The error for a feature whose optional packages are not installed."""
    return BurnfitError(
        f"{purpose} needs the '{extra}' extra: in burnfit's folder, run pip install '.[{extra}]'"
    )
