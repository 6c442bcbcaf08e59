"""Dates and numbers as people and spreadsheets write them. What could mean two things is refused."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from burnfit.basics import gpstime
from burnfit.basics.gpstime import MONTHS

_CLOCK = re.compile(
    r"(?:T|\b)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?\s*(Z|UTC|GPST?|[-+]\d\d:?\d\d)?$"
)
_DAY_OR_MONTH_FIRST = re.compile(r"(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)\b")
_SERIAL_ZERO = datetime(1899, 12, 30)
_SERIALS = (29221, 48580)  # a larger number may be a Modified Julian Date, of 1992 or later
_GROUPING = "' \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"


def day_first(cells: Sequence[str]) -> bool | None:
    """Whether dates like 04/05/2011 put the day first, if any of them shows it."""
    found = [match for cell in cells if (match := _DAY_OR_MONTH_FIRST.match(cell))]
    first, second = (any(int(match[group]) > 12 for match in found) for group in (1, 3))
    return None if first == second else first


def parse_time(cell: str, order: bool | None, utc: bool) -> float:
    """GPS seconds. A zone after the time overrides `utc`. Raises ValueError with the cause."""
    text = _without_serials(" ".join(cell.upper().split()))
    clock = _CLOCK.search(text)
    if clock is None:
        raise ValueError(f"'{cell}' is not a date with a time of day; write 2016-02-13T03:13:30")
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "PM") if clock[4] else int(clock[1])
    try:
        moment = _date(text[: clock.start()].strip(" ,"), order)
        time = gpstime.from_calendar(
            moment.year,
            moment.month,
            moment.day,
            hour,
            int(clock[2]),
            float((clock[3] or "0").replace(",", ".")),
        )
    except (ValueError, OverflowError) as error:
        raise ValueError(f"'{cell}': {error}; write 2016-02-13T03:13:30") from None
    zone = clock[5] or ""
    if zone[:1] in ("+", "-"):
        time -= int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[-2:]) * 60)
    return gpstime.from_utc(time) if (utc or zone) and not zone.startswith("GPS") else time


def _without_serials(text: str) -> str:
    """With a spreadsheet's count of days, or its fraction of a day, written as a date and a time."""
    if serial := re.match(r"(\d{5})(?:[.,](\d+))?(?: |$)", text):
        if not _SERIALS[0] <= int(serial[1]) < _SERIALS[1]:
            raise ValueError(f"'{text}' is no spreadsheet's date of 1980 to 2032; write 2016-02-13T03:13:30")
        day, rest = _SERIAL_ZERO + timedelta(days=int(serial[1])), text[serial.end() :]
        text = f"{day:%Y-%m-%d} " + (
            f"0.{serial[2]} {rest}" if serial[2] and not _CLOCK.match(rest) else rest
        )
    if fraction := re.search(r"(?<= )0?[.,](\d+) ?(UTC|GPST?)?$", text):
        minutes, second = divmod(round(float(f"0.{fraction[1]}") * gpstime.DAY, 3), 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{second:06.3f}"
        text = f"{text[: fraction.start()]}{clock} {fraction[2] or ''}"
    return text.strip()


def decimal_mark(cells: Sequence[str], delimiter: str) -> str | None:
    """The file's decimal mark; None if cells like 1,234 leave it open."""
    marked = [cell for cell in cells if re.search(r"[.,]", cell)]
    for cell in marked:
        if not re.fullmatch(r"\W?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", cell):
            return re.findall(r"[.,]", cell)[-1]
    marks = {mark for cell in marked for mark in re.findall(r"[.,]", cell)}
    if "," not in marks:
        return None if marks and delimiter == ";" else "."
    return "," if marks == {","} and delimiter == ";" else None


def parse_number(cell: str, mark: str | None) -> float:
    """Raises ValueError with the cause."""
    text = re.sub(f"[{_GROUPING}]", "", cell).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    text = re.sub(r"^\((.*)\)$", r"-\1", text)
    if mark is None and re.search(r"[.,]", text):
        raise ValueError(
            f"'{cell}' is ambiguous: its mark could be decimal or part thousands; write "
            "it with a decimal point and without grouping"
        )
    point, group = (",", ".") if mark == "," else (".", ",")
    if not re.fullmatch(
        rf"[-+]?(\d{{1,3}}(\{group}\d{{3}})+|\d*)(\{point}\d*)?([eE][-+]?\d\d?)?", text
    ) or not re.search(r"\d", text.upper().split("E")[0]):
        raise ValueError(f"'{cell}' is not a number")
    return float(text.replace(group, "").replace(point, "."))


def _date(text: str, order: bool | None) -> datetime:
    if (
        match := re.fullmatch(r"(\d{4})([/.-]?)(\d\d?)\2(\d\d?)", text)
        if not re.fullmatch(r"\d{7}", text)
        else None
    ):
        return datetime(int(match[1]), int(match[3]), int(match[4]))
    if match := re.fullmatch(r"(\d{4})[-:/ ](\d{3})", text):
        return datetime(int(match[1]), 1, 1) + timedelta(days=int(match[2]) - 1)
    if match := _DAY_OR_MONTH_FIRST.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        if match[2] == ".":  # nobody puts the month first with points
            order = True
        if order is None and first != second:
            raise ValueError("the date is ambiguous: day or month could come first")
        day, month = (first, second) if order else (second, first)
        return datetime(gpstime.full_year(int(match[4])), month, day)
    months = [MONTHS.index(word[:3]) + 1 for word in re.findall(r"[A-Z]+", text) if word[:3] in MONTHS]
    numbers = re.findall(r"\d+", text)
    if len(months) != 1 or len(numbers) != 2:
        raise ValueError("not a date")
    day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
    return datetime(gpstime.full_year(year), months[0], day)
