"""`burnfit demo`: a simulated burn through the ordinary pipeline."""

import os
import tempfile
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from burnfit.basics.paths import user_path
from burnfit.basics.progress import Progress, silent
from burnfit.pipeline.command import estimate
from burnfit.results.types import Result
from burnfit.simulation.files import simulate


@dataclass(frozen=True)
class Demo:
    """The simulated truth, and what `estimate` made of the files."""

    truth: Result
    estimate: Result


def demo(out: str | os.PathLike[str] | None = None, *, progress: Progress = silent) -> Demo:
    """Simulate G18 on 2011-095 with CODE's values, and estimate it. `out` keeps the files and the report."""
    with tempfile.TemporaryDirectory() if out is None else nullcontext(os.fspath(out)) as folder:
        data = Path(user_path(folder), "simulated")
        truth = simulate(data, progress=progress)
        return Demo(truth, estimate(data, out=out, progress=progress))
