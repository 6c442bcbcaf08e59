"""`burnfit report`: a result as one HTML page that needs no network."""

import json
import os
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache

import jinja2

from burnfit.basics import atomic
from burnfit.catalogue.saved import load
from burnfit.exchange.export import sources
from burnfit.inputs.selection import When, satellite_list, selected, time_span
from burnfit.results import display, quality
from burnfit.results.types import Result

MOST_DETAILED = 40  # burns with plots; a page of thousands would not open
_MOST_LISTED = 2000


def report(
    result: Result | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    satellites: str | Iterable[str] | None = None,
    start: When = None,
    end: When = None,
) -> None:
    """Write the page for a result, an `--out` folder or a saved JSON."""
    whole = load(result)
    chosen = selected(whole, satellite_list(satellites), *time_span(start, end))
    atomic.write(out, render(chosen), [*sources(result), *whole.inputs])


def render(result: Result, **extra: object) -> str:
    """The page. `extra` holds the orbit section, if there is one."""
    from burnfit.reporting import overview  # Matplotlib is slow to load
    from burnfit.reporting.burn_plots import burn_plots

    long = overview.is_long(result)
    numbered = list(enumerate(result.maneuvers, 1))
    return _filled(
        "report.html",
        result=result,
        numbered=numbered,
        details=[(number, burn, burn_plots(burn)) for number, burn in numbered[-MOST_DETAILED:]],
        timeline=overview.timeline(result) if long else None,
        totals=overview.totals(result) if long else [],
        settings={name: json.dumps(value) for name, value in result.settings.items()},
        **extra,
    )


def with_changes(page: str, result: Result) -> str | None:
    """A page of the same burns with this result's changes, which spares drawing the plots again."""
    head = _filled("changes.html", result=result)
    renewed, found = re.subn(
        r'<section id="changes">.*?</section>', lambda _: head, page, count=1, flags=re.DOTALL
    )
    return renewed if found else None


def _filled(template: str, **values: object) -> str:
    page = (
        _environment()
        .get_template(template)
        .render(made=datetime.now(UTC), most_listed=_MOST_LISTED, **values)
    )
    return page.encode(errors="replace").decode()


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("burnfit.reporting")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.globals.update(w=display, doubts=quality.doubts)
    return environment
