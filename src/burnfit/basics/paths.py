"""Paths as users type them."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]


def user_path(path: PathLike) -> Path:
    """With a leading `~` for a home folder, which only a shell would otherwise understand."""
    return Path(os.path.expanduser(path))
