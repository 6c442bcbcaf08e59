"""What burnfit raises, and what it notes about input that it leaves out."""

from dataclasses import dataclass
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
    """A doubtful burn was exported."""


@dataclass(frozen=True, order=True)
class Skipped:
    """A file, or a part of one, that was left out."""

    path: str
    reason: str

    def __str__(self) -> str:
        return f"{self.path}{',' if self.reason.startswith('line ') else ':'} {self.reason}"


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
