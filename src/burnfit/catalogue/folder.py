"""The `--out` folder: an HDF5 catalogue that no crash can damage, and that lets the next run resume.

HDF5 cannot be changed in place safely. Finished work therefore goes into a journal of small files, and
the catalogue is rewritten from it at the end of a run. Both appear by an atomic rename.
"""

import io
import json
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import h5py
from filelock import FileLock, Timeout

from burnfit.basics import atomic
from burnfit.catalogue import hdf5
from burnfit.catalogue.ledger import Ledger, Outcome, Period
from burnfit.errors import BurnfitError, FileError
from burnfit.formats.wrappers import read_unicode
from burnfit.inputs.index import Entry
from burnfit.results.json_values import from_plain
from burnfit.results.types import SCHEMA, Result

NAME, JSON_NAME, REPORT_NAME = "catalogue.h5", "result.json", "report.html"
_JOURNAL, _LOCK = ".journal", "catalogue.lock"
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError)


class Catalogue(Ledger):
    """A ledger that is kept in a folder."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.entries: dict[str, Entry] = {}
        self.result: Result | None = None
        self.committed: dict[str, Outcome] = {}
        if (folder / NAME).exists():
            with _opened(folder / NAME) as file:
                self._take(hdf5.read_ledger(file))
                self.entries, self.result = hdf5.read_entries(file), hdf5.read_result(file)
            self.committed = dict(self.outcomes)
        else:
            self.commit(Ledger(), (), Result())
        for piece in sorted((folder / _JOURNAL).glob("*.h5")):
            with _opened(piece) as file:
                self._take(hdf5.read_ledger(file))
        for draft in folder.glob(".*.part"):
            draft.unlink()

    def add(self, key: str, item: Outcome | Period) -> None:
        """Note finished work, so that it outlasts a crash."""
        super().add(key, item)
        piece = Ledger()
        piece.add(key, item)
        _save(self.folder / _JOURNAL / f"{key}.h5", piece)

    def commit(self, ledger: Ledger, entries: Sequence[Entry], result: Result) -> None:
        """Replace the catalogue, and clear the journal."""
        _save(self.folder / NAME, ledger, entries, result)
        shutil.rmtree(self.folder / _JOURNAL, ignore_errors=True)

    def _take(self, ledger: Ledger) -> None:
        self.outcomes.update(ledger.outcomes)
        self.periods.update(ledger.periods)


@contextmanager
def open_catalogue(folder: str | os.PathLike[str]) -> Iterator[Catalogue]:
    """The folder's catalogue, for this run alone. The lock ends with the process, however that ends."""
    folder = Path(folder)
    if (folder / NAME).exists():
        with _opened(folder / NAME):  # refuse a newer one before anything in the folder is touched
            pass
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK).acquire(timeout=0)
    except Timeout:
        raise BurnfitError(
            f"{folder}: another burnfit run is using this folder; wait for it to end"
        ) from None
    except OSError as error:
        raise FileError(folder, f"cannot be written: {error.strerror}") from error
    with lock:
        yield Catalogue(folder)


def load(source: Result | str | os.PathLike[str]) -> Result:
    """A result from an `--out` folder, its catalogue, or a saved JSON."""
    if isinstance(source, Result):
        return source
    path = Path(source)
    if path.is_dir():
        path = path / NAME if (path / NAME).exists() else path / JSON_NAME
        if not path.exists():
            raise FileError(
                source, f"holds no {NAME} and no {JSON_NAME}; make one with `burnfit estimate --out`"
            )
    if path.is_file() and h5py.is_hdf5(path):
        with _opened(path) as file:
            return hdf5.read_result(file)
    return result_from_json(str(path), read_unicode(str(path)))


def result_from_json(path: str, text: str) -> Result:
    """What `estimate --json` printed."""
    try:
        plain = json.loads(text)
        if not isinstance(plain, dict) or "maneuvers" not in plain:
            raise ValueError("it has no 'maneuvers'")
        if plain.get("schema", SCHEMA) != SCHEMA:
            raise FileError(path, f"has schema {plain['schema']}, from a newer burnfit; upgrade to read it")
        result = from_plain(Result, plain)
        if any(len(m.dv_rac_mm_s) != 3 or len(m.dv_rac_sigma_mm_s) != 3 for m in result.maneuvers):
            raise ValueError("a ΔV does not have three components")
        if any(
            not re.fullmatch(r"[GRECJ]\d\d", m.satellite) or not re.fullmatch(r"\w*", m.svn or "")
            for m in result.maneuvers
        ):
            raise ValueError("a satellite is not named like G18")
    except json.JSONDecodeError as error:
        raise FileError(path, f"not a burnfit result: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError) as error:
        raise FileError(path, f"not a burnfit result: {error}") from None
    return result


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            version = int(file.attrs["format_version"])
            if version > hdf5.VERSION:
                raise FileError(
                    path,
                    f"has format version {version}, from a newer burnfit; "
                    "upgrade to use it. It was not touched",
                )
            yield file
    except _DAMAGE as error:
        raise FileError(path, f"not a readable burnfit catalogue ({error}). It was not touched") from error


def _save(path: Path, ledger: Ledger, entries: Sequence[Entry] = (), result: Result | None = None) -> None:
    # Built in memory: the HDF5 library does not recover from a full disk, and a plain write does.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        hdf5.write(file, ledger, entries, result)
    atomic.write(path, buffer.getvalue())
