"""`burnfit recover`."""

import burnfit
from burnfit.cli.options import Folder
from burnfit.cli.terminal import show
from burnfit.results.display import headline


def recover(folder: Folder) -> None:
    """Restore a damaged or deleted catalogue."""
    result = burnfit.recover(folder)
    show(result.warnings[-1])
    show(headline(result))
