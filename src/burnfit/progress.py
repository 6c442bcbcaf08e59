"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with the stage, the steps done, and the steps in all."""


def silent(stage: str, done: int, total: int) -> None:
    """The default: say nothing."""


def annotated(progress: Progress, note: str) -> Progress:
    """The same, with a note after the name of each stage."""
    return lambda stage, done, total: progress(stage + note, done, total)
