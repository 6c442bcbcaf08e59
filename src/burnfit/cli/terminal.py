"""Results go to standard output; progress and notes go to standard error."""

import json
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from burnfit.basics.progress import Progress, with_period

_LOG_EVERY_S = 10.0


def printable(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def show(text: str = "") -> None:
    """A line of the result."""
    print(printable(text), flush=True)


def show_note(lead: str, text: str) -> None:
    """A paragraph under a lead."""
    show(
        textwrap.fill(text, 100, initial_indent=lead + "  ", subsequent_indent="    ", break_on_hyphens=False)
    )


def say(text: str) -> None:
    """A note beside the result."""
    print(printable(text), file=sys.stderr, flush=True)


def show_json(value: object, indent: int | None = 2) -> None:
    """The result for a script."""
    print(json.dumps(value, indent=indent), flush=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> None:
    """`align` has a `<` or a `>` for each column. Cells are never cut or wrapped, so that grep works."""
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(headings, *cells, strict=True)]
    for row in (headings, ["-" * width for width in widths], *cells):
        show(
            "  ".join(
                f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)
            ).rstrip()
        )


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar on a terminal; in a log, a line now and then."""
    if not sys.stderr.isatty():
        said = time.monotonic()

        def log(stage: str, done: int, total: int) -> None:
            nonlocal said
            if time.monotonic() - said > _LOG_EVERY_S:
                said = time.monotonic()
                say(f"{stage}: {done} of {total}")

        yield with_period(log)
        return
    from rich import console
    from rich import progress as bars

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)
        yield with_period(
            lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
        )
