"""A run merged into the `--out` folder."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from burnfit.basics import atomic
from burnfit.basics.gpstime import stamp
from burnfit.catalogue import folder
from burnfit.catalogue.folder import Catalogue
from burnfit.catalogue.ledger import Ledger, carried_over, findings
from burnfit.inputs.index import Entry
from burnfit.pipeline.planning import PERIOD_S, Request
from burnfit.results.coverage import EVIDENCE, clipped, joined, open_windows, uncovered, without
from burnfit.results.types import Result, Span


def store(
    stored: Catalogue, done: Ledger, result: Result, entries: Sequence[Entry], request: Request
) -> Result:
    """Merge this run into the catalogue, and bring the folder's JSON and report up to date."""
    edges = [
        np.clip([p.number * PERIOD_S, (p.number + 1) * PERIOD_S], request.first, request.last)
        for p in done.periods.values()
    ]
    searched = [Span(stamp(first), stamp(last), request.satellites) for first, last in edges]
    kept = Ledger(carried_over(stored.committed, done.outcomes, {entry.path for entry in entries}, searched))
    kept.periods = {
        key: period for key, period in done.periods.items() if set(period.outcomes) <= kept.outcomes.keys()
    }
    old = stored.result or Result()
    maneuvers, unresolved, _, spoilt = findings(kept.outcomes.values())
    own = clipped(result.coverage, request.satellites, -np.inf, np.inf)
    earlier = old.coverage
    if old.version != result.version:  # what another release claimed of these days is judged afresh
        names = request.satellites or tuple({name for span in earlier for name in span.satellites})
        earlier = without(earlier, [replace(span, satellites=names) for span in searched])
    coverage = without(joined([*earlier, *own]), [*open_windows(unresolved), *spoilt])
    result = replace(
        result,
        maneuvers=tuple(maneuvers),
        unresolved=tuple(unresolved),
        coverage=coverage,
        coverage_evidence=tuple(n for n in EVIDENCE if n in old.coverage_evidence + result.coverage_evidence),
        uncovered=uncovered(
            joined([*old.uncovered, *clipped(result.uncovered, request.satellites, -np.inf, np.inf)]),
            coverage,
            unresolved,
        ),
        simulated=result.simulated or old.simulated,
        inputs=tuple(
            sorted({*result.inputs, *(path for outcome in kept.outcomes.values() for path in outcome.inputs)})
        ),
    )
    text = json.dumps(result.to_dict(), indent=2) + "\n"
    json_path, page = stored.folder / folder.JSON_NAME, stored.folder / folder.REPORT_NAME
    # The JSON is written last, so it shows whether the run before got to its end.
    if not (
        page.exists()
        and json_path.exists()
        and json_path.read_text() == text
        and result == old
        and stored.entries == {e.path: e for e in entries}
    ):
        from burnfit.reporting.page import render  # Matplotlib is slow to load

        stored.commit(kept, entries, result)
        atomic.write(page, render(result))
        atomic.write(json_path, text)
    return result
