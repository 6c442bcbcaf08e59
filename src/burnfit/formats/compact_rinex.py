"""Hatanaka's compact RINEX, expanded by his crx2rnx as the `hatanaka` package ships it.

The program reads and writes files here. Through the package's pipes it would stand still whenever another
thread holds Python's lock.
"""

import os
import re
import subprocess
import tempfile
from importlib.resources import files
from typing import IO

from burnfit.errors import FileError
from burnfit.formats.containers import MAX_UNPACKED_BYTES, too_large

_DONE = (0, 2)  # the second with a warning


def expanded(path: str, text: bytes) -> bytes:
    """The RINEX text."""
    program = files("hatanaka.bin") / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx")
    try:
        with _scratch() as source, _scratch() as target:
            source.write(text)
            source.seek(0)
            run = subprocess.run([str(program), "-"], stdin=source, stdout=target, stderr=subprocess.PIPE)
            if run.returncode not in _DONE:
                raise _damage(path, " ".join(run.stderr.decode("latin-1").split()))
            if target.seek(0, os.SEEK_END) > MAX_UNPACKED_BYTES:
                raise too_large(path, MAX_UNPACKED_BYTES)
            target.seek(0)
            return target.read()
    except OSError as error:
        raise FileError(path, f"its Hatanaka data cannot be expanded: {error.strerror}") from error


def _damage(path: str, message: str) -> FileError:
    line = re.search(r"line (\d+)", message)
    cause = (
        "truncated Hatanaka data; fetch the file again" if "truncated" in message else "damaged Hatanaka data"
    )
    return FileError(path, cause, int(line[1]) if line else None)


def _scratch() -> IO[bytes]:
    """In memory, where the system has such files."""
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("crx"), "w+b")
    return tempfile.TemporaryFile()
