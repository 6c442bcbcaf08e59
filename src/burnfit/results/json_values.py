"""Typed results to and from the plain values that JSON holds."""

import math
import types
import typing
from dataclasses import MISSING, fields, is_dataclass
from datetime import datetime
from functools import cache
from typing import Any, TypeVar

from burnfit.basics import gpstime

_T = TypeVar("_T")


def to_plain(value: Any) -> Any:
    """Dataclasses become objects, tuples lists, and times ISO 8601 to a tenth of a second."""
    if is_dataclass(value):
        kept = (part for part in fields(value) if part.metadata.get("json", True))
        kept = (part for part in kept if getattr(value, part.name) or not part.metadata.get("optional"))
        return {part.metadata.get("key", part.name): to_plain(getattr(value, part.name)) for part in kept}
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    if isinstance(value, datetime):
        return gpstime.iso(value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def from_plain(kind: type[_T], value: Any, where: str = "") -> _T:
    """The inverse. Unknown keys are ignored; a missing or mistyped one is a ValueError that names it."""
    return typing.cast(_T, _convert(kind, value, where or kind.__name__.lower()))


def _convert(kind: Any, value: Any, where: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is types.UnionType:
        return None if value is None else _convert(arguments[0], value, where)
    if is_dataclass(kind) and isinstance(value, dict):
        return _dataclass(kind, value, where)
    if origin is tuple and isinstance(value, list):
        return tuple(_convert(arguments[0], item, f"{where}[{index}]") for index, item in enumerate(value))
    if kind is datetime and isinstance(value, str):
        try:
            return gpstime.stamp(gpstime.from_datetime(datetime.fromisoformat(value)))
        except (ValueError, OverflowError):
            raise ValueError(f"{where} is not a time: {value!r}") from None
    if kind is float and isinstance(value, int | float) and math.isfinite(value):
        return float(value)
    if (origin or kind) in (str, int, bool, dict) and isinstance(value, origin or kind):
        return value
    raise ValueError(f"{where} has the wrong type: {str(value)[:40]!r}")


def _dataclass(kind: Any, value: dict[str, Any], where: str) -> Any:
    given = {}
    for part in fields(kind):
        key, hint = part.metadata.get("key", part.name), _hints(kind)[part.name]
        if key in value and part.metadata.get("json", True):
            given[part.name] = _convert(hint, value[key], f"{where}.{key}")
        elif part.default is MISSING and part.default_factory is MISSING:
            if type(None) not in typing.get_args(hint):
                raise ValueError(f"{where} has no '{key}'")
            given[part.name] = None
    return kind(**given)


@cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)
