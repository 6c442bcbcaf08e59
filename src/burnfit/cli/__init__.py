"""The command line. Each command is a thin call of the function of the same name in `burnfit`."""

import atexit
import gc
import os
import sys

from burnfit.errors import BurnfitError, UsageError
from burnfit_orbit.errors import OrbitDataError


def main() -> None:
    """Exit with 0 for a finished run, 1 for input that cannot be used, and 2 for a wrong call."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # starting its threads takes longer than `inspect`
    gc.set_threshold(20_000)  # at the usual 700 the libraries' objects are searched again and again
    atexit.register(gc.freeze)  # nor need they be at the end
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
    except OSError as error:  # every file of ours has its own message, so this is standard output
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would fail again at exit
        if not isinstance(error, BrokenPipeError):
            say(f"error: {error.filename or 'standard output'} cannot be written: {error.strerror}")
        sys.exit(1)
    except MemoryError:
        say("error: out of memory; narrow the run with --from and --to, or use fewer --jobs")
        sys.exit(1)
