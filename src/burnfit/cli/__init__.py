"""The command line. Each command is a thin call of the function of the same name in `burnfit`."""

import os
import sys

from burnfit.errors import BurnfitError, UsageError
from burnfit_orbit.errors import OrbitDataError


def main() -> None:
    """Exit with 0 for a finished run, 1 for input that cannot be used, and 2 for a wrong call."""
    os.environ.setdefault(
        "OPENBLAS_NUM_THREADS", "1"
    )  # starting its threads takes longer than `inspect` does
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    from burnfit.cli.app import app
    from burnfit.cli.terminal import say

    try:
        app(prog_name="burnfit")
    except (BurnfitError, OrbitDataError) as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
