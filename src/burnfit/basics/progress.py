"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with the stage, the steps done, and the steps in all."""

PERIODS = "Working through periods"  # the one stage that holds others


def silent(stage: str, done: int, total: int) -> None:
    """The default: say nothing."""


def with_period(progress: Progress) -> Progress:
    """For a display of one line: the period goes after the name of each stage within it."""
    note = ""

    def report(stage: str, done: int, total: int) -> None:
        nonlocal note
        if stage == PERIODS:
            note = f" (period {done + 1} of {total})"
        else:
            progress(stage + note, done, total)

    return report
