"""Where the public IGS archives keep which file, under the short and the long names."""

from collections.abc import Sequence
from dataclasses import dataclass

from burnfit.basics import gpstime

GENERAL = "https://files.igs.org/pub/station/general"
_LONG_PRODUCT_NAMES_WEEK = 2238  # 2022-11-27


@dataclass(frozen=True)
class Archive:
    """Folder templates below a root address."""

    root: str
    orbits: tuple[str, ...]
    broadcast: tuple[str, ...]
    observations: tuple[str, ...]


BKG = Archive(
    "https://igs.bkg.bund.de/root_ftp/IGS",
    orbits=("products/{week}", "products/orbits/{week}"),
    broadcast=("BRDC/{year}/{doy}",),
    observations=("obs/{year}/{doy}",),
)
CDDIS = Archive(
    "https://cddis.nasa.gov/archive/gnss",
    orbits=("products/{week}",),
    broadcast=("data/daily/{year}/brdc", "data/daily/{year}/{doy}/{yy}p", "data/daily/{year}/{doy}/{yy}n"),
    observations=("data/daily/{year}/{doy}/{yy}d",),
)


@dataclass(frozen=True)
class Wanted:
    """One file, and the addresses that may hold it, best first."""

    label: str
    kind: str  # as `recognise` names it
    folder: str
    addresses: tuple[str, ...]


def mirror(root: str) -> Archive:
    """A user's mirror, which may be laid out like either archive."""
    return Archive(
        root.rstrip("/"),
        tuple(dict.fromkeys(CDDIS.orbits + BKG.orbits)),
        CDDIS.broadcast + BKG.broadcast,
        CDDIS.observations + BKG.observations,
    )


def orbit_file(archives: Sequence[Archive], day: int) -> Wanted:
    """CODE's orbits, which flag burns, then the IGS final and rapid ones."""
    f = _fields(day)
    long = [
        f"{product}_{f['year']}{f['doy']}0000_01D_{step}_ORB.SP3.gz"
        for product, step in (
            ("COD0MGXFIN", "05M"),
            ("COD0OPSFIN", "05M"),
            ("IGS0OPSFIN", "15M"),
            ("IGS0OPSRAP", "15M"),
        )
    ]
    short = [
        f"{centre}{f['week']}{day % 7}.{suffix}.Z"
        for centre, suffix in (("cod", "eph"), ("igs", "sp3"), ("igr", "sp3"))
    ]
    names = long + short if day // 7 >= _LONG_PRODUCT_NAMES_WEEK else long[:1] + short + long[1:]
    return _wanted("orbits", "sp3", day, names, [(a.root, a.orbits) for a in archives])


def broadcast_file(archives: Sequence[Archive], day: int) -> Wanted:
    """The merged file of all systems, or else that of GPS."""
    f = _fields(day)
    names = [f"BRDC00{centre}_R_{f['year']}{f['doy']}0000_01D_MN.rnx.gz" for centre in ("IGS", "WRD")]
    names += [f"brdc{f['doy']}0.{f['yy']}n.{suffix}" for suffix in ("gz", "Z")]
    return _wanted("broadcast records", "navigation", day, names, [(a.root, a.broadcast) for a in archives])


def observation_file(archives: Sequence[Archive], day: int, station: str) -> Wanted:
    """The long name needs the nine-character station."""
    f = _fields(day)
    names = [
        f"{station}_{source}_{f['year']}{f['doy']}0000_01D_30S_MO.crx.gz"
        for source in "RS"
        if len(station) == 9
    ]
    names += [f"{station[:4].lower()}{f['doy']}0.{f['yy']}d.{suffix}" for suffix in ("gz", "Z")]
    return _wanted(
        f"observations of {station[:4]}",
        "observation",
        day,
        names,
        [(a.root, a.observations) for a in archives],
    )


def tables(roots: Sequence[str]) -> list[Wanted]:
    """The satellite metadata, the antenna models, and the list of stations."""
    files = (
        ("satellite metadata", "sinex", "tables", "igs_satellite_metadata.snx"),
        ("antenna models", "antex", "tables", "igs20.atx"),
        ("station list", "stations", ".cache", "IGSNetwork.csv"),
    )
    return [
        Wanted(label, kind, folder, tuple(f"{root}/{name}" for root in roots))
        for label, kind, folder, name in files
    ]


def _fields(day: int) -> dict[str, str]:
    date = gpstime.to_datetime(day * gpstime.DAY)
    return {"week": f"{day // 7:04d}", "year": f"{date:%Y}", "yy": f"{date:%y}", "doy": f"{date:%j}"}


def _wanted(
    what: str, kind: str, day: int, names: list[str], places: list[tuple[str, tuple[str, ...]]]
) -> Wanted:
    f = _fields(day)
    addresses = (
        f"{root}/{folder.format(**f)}/{name}"
        for name in names
        for root, folders in places
        for folder in folders
    )
    return Wanted(f"{what} for {f['year']}-{f['doy']}", kind, f"{f['year']}/{f['doy']}", tuple(addresses))
