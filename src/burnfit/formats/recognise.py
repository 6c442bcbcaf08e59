"""A file's format, from its content."""

import re

from burnfit.errors import FileError
from burnfit.formats import observation_table
from burnfit.formats.tar import is_tar
from burnfit.formats.wrappers import is_hatanaka, is_rtcm

_RINEX_KINDS = {"O": "observation", "C": "clock"} | dict.fromkeys("NGHEJL", "navigation")
_SIGNATURES = {
    "sp3": rb"\A#[A-D ][PV ][ \d]{4} .*\n##",
    "sinex": rb"\A%=SNX",
    "antex": rb"\A.{50,}ANTEX VERSION",
    "blq": rb"(?m)^ *\$\$.*(OCEAN LOADING|COLUMN ORDER|RADI +TANG|END HEADER)|^( +0?\.\d{5}){11} *$",
    "nanu": rb"NA[NG]U\s+TYPE\s*:",
    "qzss-history": rb"#\+SATELLITE/",
    "code-summary": rb"REPOSITIONED\s+AT",
    "opm": rb"CCSDS_OPM_VERS",
    "result": rb'\A\s*\{.*"SCHEMA"|\A\s*\{\s*"(SCHEMA|MANEUVERS|BURNFIT)',
    "burn-table": rb'\A(.*\n){0,5}(?=(.*[,;\t])?"?(SAT|SATELLITE|PRN)"?[,;\t]).*(EPOCH|DATE|START)',
    "crx": rb"\n +\*\*\*? +\* |\n +\*\*\* ",
}


def recognise(path: str, head: bytes) -> str:
    """The format's name, given the beginning of a file from `wrappers.read_head`."""
    if not head.strip():
        raise FileError(path, "the file is empty")
    if is_tar(head):
        return "tar"
    if is_hatanaka(head):
        return "observation"
    if is_rtcm(head):
        return "rtcm"
    upper = head.upper()
    first = upper.split(b"\n", 1)[0].decode("latin-1")
    if "RINEX VERSION" in first:
        letter = first[20:22].strip()[:1]
        if letter not in _RINEX_KINDS:
            raise FileError(
                path, f"a RINEX file of type '{first[20:40].strip()}', which burnfit does not use"
            )
        return _RINEX_KINDS[letter]
    for kind, signature in _SIGNATURES.items():
        if re.search(signature, upper):
            return kind
    if any(observation_table.ROW.match(line) for line in head[:4096].split(b"\n")):
        return "observation-table"
    raise FileError(path, "unknown format: not SP3, RINEX, SINEX, ANTEX, NANU or another that burnfit reads")
