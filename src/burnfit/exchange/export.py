"""`burnfit export`: a result in the formats of orbit determination programs."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from burnfit.basics import atomic
from burnfit.basics.paths import user_path
from burnfit.catalogue.saved import JSON_NAME, NAME, load
from burnfit.errors import BurnfitError, DoubtfulBurnWarning, FileError, UsageError
from burnfit.formats.burn_table import format_csv
from burnfit.formats.code_summary import format_code_summary
from burnfit.formats.crx import format_crx, merge_crx
from burnfit.formats.gamit import format_exclusions, merge_exclusions
from burnfit.formats.opm import format_opm
from burnfit.inputs.selection import When, satellite_list, selected, time_span
from burnfit.results.quality import caution
from burnfit.results.types import Maneuver, Result

_WRITERS: dict[str, Callable[[Sequence[Maneuver]], str]] = {
    "crx": format_crx,
    "code": format_code_summary,
    "opm": lambda maneuvers: "\n".join(map(format_opm, maneuvers)),
    "gamit": format_exclusions,
    "csv": format_csv,
}


def export(
    result: Result | str | os.PathLike[str],
    format: str,
    *,
    out: str | os.PathLike[str] | None = None,
    merge: str | os.PathLike[str] | None = None,
    satellites: str | Iterable[str] | None = None,
    start: When = None,
    end: When = None,
) -> str:
    """The burns as `crx`, `code`, `opm`, `gamit` or `csv` text, which is also written to `out` if given.

    `merge` is a CRX or GAMIT file to add the burns to. An OPM holds one burn, so for several `out` is a
    folder. A doubtful burn is written with a Python warning, and a comment where the format has any.
    """
    format = format.lower()
    if format not in _WRITERS:
        raise UsageError(f"'{format}' is not a format; choose from {', '.join(_WRITERS)}")
    if merge is not None and format not in ("crx", "gamit"):
        raise UsageError("only the crx and gamit formats can be merged into an existing file")
    out, merge = (None if path is None else user_path(path) for path in (out, merge))
    maneuvers = selected(load(result), satellite_list(satellites), *time_span(start, end)).maneuvers
    if format == "opm" and not maneuvers:
        raise BurnfitError("there is no burn to write an OPM for")
    if merge is None:
        content = _WRITERS[format](maneuvers).encode()
    else:
        try:
            original = Path(merge).read_bytes()
        except OSError as error:
            raise FileError(merge, f"cannot be read: {error.strerror}") from error
        content = (
            merge_crx(str(merge), original, maneuvers)
            if format == "crx"
            else merge_exclusions(original, maneuvers)
        )
    if out is not None and format == "opm" and (len(maneuvers) > 1 or Path(out).is_dir()):
        for burn in maneuvers:
            atomic.write(Path(out, f"{burn.satellite}_{burn.epoch:%Y%m%dT%H%M%S}.opm"), format_opm(burn))
    elif out is not None:
        atomic.write(out, content, sources(result))
    for text in filter(None, map(caution, maneuvers)):
        warnings.warn(text, DoubtfulBurnWarning, stacklevel=2)
    return content.decode(errors="surrogateescape")  # a merged file keeps its bytes, whatever its encoding


def sources(result: Result | str | os.PathLike[str]) -> list[Path]:
    """The files that a result may have been read from, which no output may replace."""
    return [] if isinstance(result, Result) else [Path(result), Path(result, NAME), Path(result, JSON_NAME)]
