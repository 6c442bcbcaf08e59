"""`burnfit report`: a result as one HTML page that needs no network."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import cache
from typing import Any

import jinja2

from burnfit.basics import atomic
from burnfit.catalogue.saved import load
from burnfit.exchange.compare import beside_references
from burnfit.exchange.export import sources
from burnfit.inputs.selection import When, satellite_list, selected, time_span
from burnfit.results import display, quality
from burnfit.results.json_values import to_plain
from burnfit.results.types import Maneuver, Result
from burnfit.results.years import spans_months
from burnfit.settings import Settings

MOST_DETAILED = 40  # burns with plots; a page of thousands would not open
_MOST_LISTED = 2000
_LARGEST_BYTES, _SECTION_BYTES = 4_600_000, 12_000  # it must go by mail; the second is a burn's text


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
    from burnfit.reporting.calendar import calendars

    months, numbered = spans_months(result), list(enumerate(result.maneuvers, 1))
    values = extra | {
        "result": result,
        "numbered": numbered,
        "overviews": calendars(result)
        if months
        else [overview.timeline(result)]
        if overview.is_long(result)
        else [],
        "totals": overview.totals(result) if overview.is_long(result) else [],
        "years": result.by_year() if months else (),
        "beside": beside_references(result) if result.references else None,
        "settings": {name: json.dumps(value) for name, value in result.settings.items()},
        "changed": list(_changed(result.settings, to_plain(Settings()))),
    }
    details: list[tuple[int, Maneuver, object]] = []
    room = _LARGEST_BYTES - len(_filled("report.html", details=details, **values).encode())
    for number, burn in numbered[::-1][:MOST_DETAILED]:
        plots = burn_plots(burn)
        room -= _SECTION_BYTES + sum(len(plot.image) for plot in plots)
        if room < 0 and details:
            break
        details.append((number, burn, plots))
    return _filled("report.html", details=details[::-1], **values)


def _changed(
    settings: dict[str, Any], defaults: dict[str, Any], lead: str = ""
) -> Iterator[tuple[str, str, str]]:
    """Name, value and default of those that differ."""
    for name, value in settings.items():
        default = defaults.get(name, value)
        if isinstance(value, dict) and isinstance(default, dict):
            yield from _changed(value, default, f"{lead}{name}.")
        elif value != default:
            yield lead + name, json.dumps(value), json.dumps(default)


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
    page = re.sub(r"(?m)^ +(?=<)", "", page)
    return page.encode(errors="replace").decode()


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("burnfit.reporting")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.globals.update(w=display, doubts=quality.doubts, file_name=os.path.basename)
    environment.filters.update(clock=display.clock)
    return environment
