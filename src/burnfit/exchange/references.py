"""Other people's lists of burns, recognised by content."""

import re
from datetime import datetime

import h5py

from burnfit.basics import gpstime
from burnfit.catalogue.saved import load, result_from_json
from burnfit.errors import FileError
from burnfit.formats.burn_table import read_csv
from burnfit.formats.code_summary import read_code_summary
from burnfit.formats.crx import MARKER, read_crx
from burnfit.formats.listed_burn import ListedBurn
from burnfit.formats.nanu import maneuver_windows, read_notices
from burnfit.formats.qzss_history import read_qzss_history
from burnfit.formats.wrappers import read_unicode
from burnfit.results.types import Result


def read_reference(path: str, year: int | None = None) -> list[ListedBurn]:
    """One file that is not a NANU."""
    if h5py.is_hdf5(path):
        return listed(load(path))
    text = read_unicode(path)
    packed = "".join(text.upper().split())
    if not packed:
        raise FileError(path, "the file is empty")
    if packed.startswith("{"):
        return listed(result_from_json(path, text))
    if "#+SATELLITE/" in packed:
        return read_qzss_history(path, text)
    # A week without a burn has a summary too.
    if (
        "REPOSITIONEDAT" in packed
        or "MANEUVERSINYEAR" in packed
        or re.search(r"CODE.{0,40}ANALYSIS", packed[:2000])
        and ".SUM" in path.upper()
    ):
        return read_code_summary(path, text, year)
    if MARKER.search(text) and "SATELLITE," not in packed:
        return read_crx(path, text)
    return read_csv(path, text)


def is_nanu(path: str) -> bool:
    """Notices are read together, since one can cancel or sum up another."""
    return not h5py.is_hdf5(path) and bool(re.search(r"NANU\s+TYPE\s*:", read_unicode(path), re.IGNORECASE))


def read_nanus(paths: list[str]) -> list[tuple[str, ListedBurn]]:
    """The outage windows of the delta-V notices, each with its file."""
    found = {
        notice: path
        for path in paths
        for notice in read_notices(path, read_unicode(path).encode("latin-1", "replace"))
    }
    windows = maneuver_windows(list(found))
    return [
        (found[n], ListedBurn(n.satellite, None, n.start, n.stop or n.start + gpstime.DAY)) for n in windows
    ]


def listed(result: Result) -> list[ListedBurn]:
    """A result's burns."""

    def seconds(time: datetime | None) -> float | None:
        return None if time is None else gpstime.from_datetime(time)

    return [
        ListedBurn(m.satellite, seconds(m.epoch), seconds(m.start), seconds(m.end), m.dv_rac_mm_s, m.dv_mm_s)
        for m in result.maneuvers
    ]
