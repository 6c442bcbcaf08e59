"""The catalogue's HDF5 layout, version 1, as docs/formats.md describes it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import astuple, fields, replace
from typing import Any

import h5py
import numpy as np

from burnfit.basics import gpstime
from burnfit.catalogue.ledger import Ledger, Outcome, Period
from burnfit.inputs.index import Entry
from burnfit.results.json_values import from_plain, to_plain
from burnfit.results.types import Curves, Maneuver, Result

FORMAT, VERSION = "burnfit catalogue", 1
_TEXT = h5py.string_dtype()
_FILES = np.dtype(
    [
        ("path", _TEXT),
        ("size", "i8"),
        ("modified_ns", "i8"),
        ("kind", _TEXT),
        ("first", "f8"),
        ("last", "f8"),
        ("station", _TEXT),
        ("simulated", "?"),
    ]
)
_BURNS = np.dtype(
    [
        ("satellite", "S3"),
        *(
            (name, "f8")
            for name in ("epoch", "epoch_sigma_s", "start", "start_sigma_s", "end", "end_sigma_s")
        ),
        ("dv_rac_mm_s", "f8", 3),
        ("dv_rac_sigma_mm_s", "f8", 3),
        ("dv_mm_s", "f8"),
        ("group", _TEXT),
    ]
)
_PASSES = np.dtype(
    [
        ("station", _TEXT),
        *((name, "f8") for name in ("first", "last", "apparent_start", "apparent_end", "apparent_dv_mm_s")),
    ]
)
_BY_STATION = ("residuals", "sites")


def write(
    file: h5py.File, ledger: Ledger, entries: Iterable[Entry] = (), result: Result | None = None
) -> None:
    """A whole catalogue, or, without a result, a journal's piece of one."""
    file.attrs.update({"format": FORMAT, "format_version": VERSION})
    file["periods"] = json.dumps({key: to_plain(period) for key, period in ledger.periods.items()})
    file["files"] = np.array([astuple(replace(e, path=_printable(e.path))) for e in entries], _FILES)
    outcomes, groups = file.create_group("outcomes"), {}
    for key, outcome in ledger.outcomes.items():
        group = outcomes.create_group(key)
        group["json"] = json.dumps(to_plain(outcome))
        for number, burn in enumerate(outcome.maneuvers):
            groups[burn.satellite, burn.epoch] = _write_burn(group.create_group(str(number)), burn)
    if result is not None:
        file["result"], file["settings"] = json.dumps(result.to_dict()), json.dumps(result.settings)
        file["burns"] = np.array(
            [_burn_row(m, groups[m.satellite, m.epoch]) for m in result.maneuvers], _BURNS
        )


def read_ledger(file: h5py.File) -> Ledger:
    """The finished work."""
    ledger = Ledger(
        periods={key: from_plain(Period, value) for key, value in json.loads(file["periods"][()]).items()}
    )
    for key, group in file["outcomes"].items():
        outcome = from_plain(Outcome, json.loads(group["json"][()]))
        burns = (replace(m, curves=_read_curves(group[str(n)])) for n, m in enumerate(outcome.maneuvers))
        ledger.outcomes[key] = replace(outcome, maneuvers=tuple(burns))
    return ledger


def read_entries(file: h5py.File) -> dict[str, Entry]:
    """The index of the last run."""
    rows: Iterable[list[Any]] = (
        [value.decode() if isinstance(value, bytes) else value for value in row]
        for row in file["files"][()].tolist()
    )
    return {row[0]: Entry(*row) for row in rows}


def read_result(file: h5py.File) -> Result:
    """The result, with each burn's curves."""
    result = from_plain(Result, json.loads(file["result"][()]))
    groups = (file[name.decode()] for name in file["burns"]["group"]) if result.maneuvers else ()
    return replace(
        result,
        maneuvers=tuple(
            replace(m, curves=_read_curves(g)) for m, g in zip(result.maneuvers, groups, strict=True)
        ),
    )


def _printable(path: str) -> str:
    return path.encode(errors="replace").decode()


def _seconds(time: Any) -> float:
    return np.nan if time is None else gpstime.from_datetime(time)


def _burn_row(m: Maneuver, group: str) -> tuple[Any, ...]:
    timing = [(m.epoch, m.epoch_sigma_s), (m.start, m.start_sigma_s), (m.end, m.end_sigma_s)]
    numbers = [
        value for time, sigma in timing for value in (_seconds(time), np.nan if sigma is None else sigma)
    ]
    return m.satellite, *numbers, m.dv_rac_mm_s, m.dv_rac_sigma_mm_s, m.dv_mm_s, group


def _write_burn(group: h5py.Group, burn: Maneuver) -> str:
    group["covariance"] = np.array(burn.covariance or (), float)
    times = (
        (p.station, p.first, p.last, p.apparent_start, p.apparent_end, p.apparent_dv_mm_s)
        for p in burn.passes
    )
    group["passes"] = np.array([(name, *map(_seconds, rest), dv) for name, *rest, dv in times], _PASSES)
    for part in fields(Curves) if burn.curves else ():
        value = getattr(burn.curves, part.name)
        if isinstance(value, Mapping):
            # Stations are numbered, because a name may hold a slash.
            stations = group.create_group(part.name, track_order=True)
            for number, (name, rows) in enumerate(value.items()):
                stations.create_dataset(str(number), data=rows).attrs["station"] = name
        else:
            group[part.name] = value
    return str(group.name)


def _read_curves(group: h5py.Group) -> Curves | None:
    if "separation" not in group:
        return None

    def read(name: str) -> Any:
        return (
            {d.attrs["station"]: d[()] for d in group[name].values()}
            if name in _BY_STATION
            else group[name][()]
        )

    return Curves(**{part.name: read(part.name) for part in fields(Curves) if part.name in group})
