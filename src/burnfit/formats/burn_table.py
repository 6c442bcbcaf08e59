"""Burns in CSV: written so that a spreadsheet runs nothing, and read as people save them."""

import csv
import io
import math
import re
from collections.abc import Sequence

from burnfit.basics import gpstime
from burnfit.errors import FileError
from burnfit.formats import spellings
from burnfit.formats.columns import satellite_name
from burnfit.formats.listed_burn import ListedBurn
from burnfit.results.types import Maneuver

_UNIT = r"(?P<unit>mms|mmsec|ms|msec|mps)?"
_SCALE = r"(?P<scale>utc|gpst?|gpstime)?"
# What a heading may be, once it is in lower case with only its letters left.
_HEADINGS = {
    "satellite": r"sat|satellite|prn|sv|satid",
    "epoch": r"(epoch|datetime|timestamp|centre|center)" + _SCALE,
    "date": r"(date|day)" + _SCALE,
    "time": r"time" + _SCALE,
    "start": r"(start|starttime|begin)" + _SCALE,
    "end": r"(end|endtime|stop)" + _SCALE,
    "r": r"(dvr|(dv)?radial)" + _UNIT,
    "a": r"(dv[ats]|(dv)?along(track)?)" + _UNIT,
    "c": r"(dv[cnw]|(dv)?(cross(track)?|outofplane))" + _UNIT,
    "dv": r"(dv|dvtotal|dvmag|magnitude)" + _UNIT,
}
_NUMBERS = ("r", "a", "c", "dv")
_TIMES = ("epoch", "date", "time", "start", "end")
_TOTAL = re.compile(r"\b((sub)?totals?|sum(me)?|gesamt|mean|average|median|count)\b|[Σ∑]", re.IGNORECASE)
_EMPTY = {"", "-", "NA", "N/A", "#N/A", "NAN", "NULL", "NONE"}
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def format_csv(maneuvers: Sequence[Maneuver]) -> str:
    """One row a burn, in GPS time."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(
        ["satellite", "svn", "epoch", "epoch_sigma_s", "start", "start_sigma_s", "end", "end_sigma_s"]
        + [f"dv_{axis}{sigma}_mm_s" for sigma in ("", "_sigma") for axis in "rac"]
        + ["dv_mm_s", "evidence", "stations", "warnings", "shape", "id", "quality", "review", "note"]
    )
    for m in maneuvers:
        timing = ((m.epoch, m.epoch_sigma_s), (m.start, m.start_sigma_s), (m.end, m.end_sigma_s))
        times = [cell for time, sigma in timing for cell in (time and gpstime.iso(time), sigma)]
        texts = (" ".join(map(_as_text, items)) for items in (m.evidence, m.stations, m.warnings))
        writer.writerow(
            [
                _as_text(m.satellite),
                _as_text(m.svn or ""),
                *times,
                *m.dv_rac_mm_s,
                *m.dv_rac_sigma_mm_s,
                m.dv_mm_s,
                *texts,
                *(_as_text(text or "") for text in (m.shape, m.id, m.quality, m.review, m.note)),
            ]
        )
    return out.getvalue()


def read_csv(path: str, text: str) -> list[ListedBurn]:
    """Columns are found by their headings, below any title rows. Units are mm/s unless a heading says m/s."""
    delimiter, columns, rows = _table(path, text)
    rows = [(number, cells) for number, cells in rows if not _is_total(cells, number == rows[-1][0])]
    order = spellings.day_first([cells.get(name, "") for _, cells in rows for name in _TIMES])
    mark = spellings.decimal_mark([cells.get(name, "") for _, cells in rows for name in _NUMBERS], delimiter)
    burns = []
    for number, cells in rows:
        try:
            burns.append(_burn(cells, columns, order, mark))
        except ValueError as error:
            raise FileError(path, str(error), number) from None
    return burns


def _is_total(cells: dict[str, str], is_last: bool) -> bool:
    """A row that says so; or one with no satellite and no time, if it is the last or has no label."""
    name, times = cells.get("satellite", ""), [cells[key] for key in _TIMES if key in cells]
    if any(_TOTAL.search(text) for text in (name, *times)):
        return True
    return (is_last or not name) and not any(re.search(r"\d", text) for text in (name, *times))


def _as_text(text: str) -> str:
    """With an apostrophe wherever a spreadsheet, splitting at whichever delimiter, could find a formula."""
    text = re.sub(r"(?<=[;\t\r\n])(?=\s*[=+@-])", "'", text)
    return "'" + text if text.startswith(_FORMULA) or text.lstrip().startswith(_FORMULA) else text


def _table(path: str, text: str) -> tuple[str, dict[str, tuple[int, str]], list[tuple[int, dict[str, str]]]]:
    """The delimiter; each known column's place and its unit or time scale; and the rows with their lines."""
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text.replace("\0", "")), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise FileError(path, f"unreadable CSV ({error})", reader.line_num) from None
        for place, (number, headings) in enumerate(lines[:30]):
            columns = _columns(path, number, headings)
            if "satellite" not in columns or not columns.keys() & {"epoch", "date", "time", "start"}:
                continue
            rows, body = [], lines[place + 1 :]
            if body and _is_row_of_units(body[0][1], columns):
                try:
                    columns, body = _with_units(columns, body[0][1]), body[1:]
                except ValueError as error:
                    raise FileError(path, str(error), body[0][0]) from None
            for line, row in body:
                if any(row[len(headings) :]):
                    raise FileError(
                        path,
                        f"{len(row)} cells under {len(headings)} headings; are decimal commas unquoted?",
                        line,
                    )
                if any(row) and row != headings and not row[0].startswith("#"):
                    cells = {name: row[index] for name, (index, _) in columns.items() if index < len(row)}
                    rows.append(
                        (line, {name: cell for name, cell in cells.items() if cell.upper() not in _EMPTY})
                    )
            return delimiter, columns, rows
    raise FileError(
        path,
        "unknown format: no CODE summary, CRX, QZSS history, NANU or result, and "
        "no CSV heading with 'satellite' and 'epoch'",
    )


def _columns(path: str, number: int, headings: list[str]) -> dict[str, tuple[int, str]]:
    columns: dict[str, tuple[int, str]] = {}
    for index, heading in enumerate(headings):
        plain = re.sub(r"[^a-z]", "", heading.lower().replace("δ", "d").replace("delta", "d"))
        for name, pattern in _HEADINGS.items():
            if match := re.fullmatch(pattern, plain):
                if name in columns:
                    raise FileError(
                        path, f"'{heading}' and '{headings[columns[name][0]]}' name the same column", number
                    )
                columns[name] = index, "".join(value or "" for value in match.groupdict().values())
    return columns


def _is_row_of_units(row: list[str], columns: dict[str, tuple[int, str]]) -> bool:
    """It has no digit under any heading that is read."""
    return any(row) and not any(
        re.search(r"\d", _unit(row[index])) for index, _ in columns.values() if index < len(row)
    )


def _unit(cell: str) -> str:
    return re.sub(r"[^a-z\d]", "", re.sub(r"s(ec)?\s*\^?\(?-1", "s", cell.lower()))


def _with_units(columns: dict[str, tuple[int, str]], row: list[str]) -> dict[str, tuple[int, str]]:
    """A unit or a time scale in this row serves where the heading has none."""
    found = {}
    for name, (index, stated) in columns.items():
        cell = _unit(row[index]) if index < len(row) else ""
        unit = cell if name in _NUMBERS else "utc" * ("utc" in cell)
        if name in _NUMBERS and not re.fullmatch(_UNIT, unit):
            raise ValueError(f"'{row[index]}' is not a unit; write mm/s or m/s")
        found[name] = index, stated or unit
    return found


def _burn(
    cells: dict[str, str], columns: dict[str, tuple[int, str]], order: bool | None, mark: str | None
) -> ListedBurn:
    def time(*names: str) -> float | None:
        given = [name for name in names if name in cells]
        utc = any(columns[name][1] == "utc" for name in given)
        return spellings.parse_time(" ".join(cells[name] for name in given), order, utc) if given else None

    def number(name: str) -> float | None:
        in_metres = name in columns and columns[name][1] in ("ms", "msec", "mps")
        return (
            spellings.parse_number(cells[name], mark) * (1e3 if in_metres else 1) if name in cells else None
        )

    name = cells.get("satellite", "").lstrip("'")
    satellite = satellite_name(" " + name if name.isdigit() else name)
    if satellite is None or not name:
        raise ValueError(f"'{name}' is not a satellite; write G18")
    start, end = time("start"), time("end")
    epoch = time("epoch") or time("date", "time") or (start and end and (start + end) / 2) or start
    if not epoch:
        raise ValueError("the row has no epoch")
    components = tuple(number(axis) for axis in "rac")
    given = [value for value in components if value is not None]
    dv = components if given else None
    size = math.hypot(*given) if len(given) == 3 else number("dv")
    return ListedBurn(satellite, epoch, start, end, dv, None if size is None else abs(size))
