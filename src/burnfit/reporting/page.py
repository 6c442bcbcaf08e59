"""`burnfit report`: a result as one HTML page that needs no network."""

import json
import os
from collections.abc import Iterable
from functools import cache

import jinja2

from burnfit.basics import atomic
from burnfit.catalogue.folder import load
from burnfit.exchange.export import sources
from burnfit.inputs.selection import When, satellite_list, selected, time_span
from burnfit.reporting import overview
from burnfit.reporting.burn_plots import burn_plots
from burnfit.results import display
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
    long = overview.is_long(result)
    numbered = list(enumerate(result.maneuvers, 1))
    return (
        _template()
        .render(
            result=result,
            numbered=numbered,
            details=[(number, burn, burn_plots(burn)) for number, burn in numbered[-MOST_DETAILED:]],
            timeline=overview.timeline(result) if long else None,
            totals=overview.totals(result) if long else [],
            settings={name: json.dumps(value) for name, value in result.settings.items()},
            most_listed=_MOST_LISTED,
            **extra,
        )
        .encode(errors="replace")
        .decode()
    )


@cache
def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader("burnfit.reporting")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.globals["w"] = display
    return environment.get_template("report.html")
