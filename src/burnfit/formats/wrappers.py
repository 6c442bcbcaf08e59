"""From a file on disk to clean text: Hatanaka, encodings and line ends."""

import codecs
import contextlib
import re

from burnfit.formats.compact_rinex import expanded
from burnfit.formats.containers import unpack
from burnfit.formats.tar import is_tar

_HEAD_BYTES = 2**17


def read_text(path: str) -> bytes:
    """The whole file, unpacked, as single-byte text with plain line ends."""
    text = _from_first_line(clean(unpack(path)))
    return clean(expanded(path, text)) if is_hatanaka(text) else text


def read_head(path: str) -> bytes:
    """The beginning of the file, likewise, but with Hatanaka compression left in place."""
    return _from_first_line(clean(unpack(path, _HEAD_BYTES)))


def read_unicode(path: str) -> str:
    """The whole file as people's tools save text: UTF-8 or UTF-16 with or without a mark, or Windows-1252."""
    data = _without_utf16(unpack(path))
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a")


def is_hatanaka(text: bytes) -> bool:
    """Whether text is compact RINEX."""
    return b"COMPACT RINEX" in text[:80].upper()


def clean(data: bytes) -> bytes:
    """Text with one byte a character, so that columns count right, and with LF line ends."""
    data = data if is_tar(data) else _without_utf16(data).removeprefix(codecs.BOM_UTF8)
    if is_rtcm(data) or is_tar(data):
        return data
    if not data.isascii():
        with contextlib.suppress(UnicodeDecodeError):  # then it is a single-byte code page already
            data = data.decode().encode("latin-1", "replace")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data[:-1] if data.endswith(b"\x1a") else data


def is_rtcm(data: bytes) -> bool:
    """Whether the first kilobytes hold three RTCM 3 frames end to end."""
    for match in re.finditer(rb"\xd3[\x00-\x03]", data[:4096]):
        place = match.start()
        for _ in range(3):
            if data[place : place + 1] != b"\xd3":
                break
            place += 6 + int.from_bytes(data[place + 1 : place + 3]) % 1024
        else:
            return True
    return False


def _from_first_line(text: bytes) -> bytes:
    leading = re.match(rb"(?:[ \t]*\n)+", text[:4096])
    return text[leading.end() :] if leading else text


def _without_utf16(data: bytes) -> bytes:
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return data.decode("utf-16", "replace").encode()
    for zeros, letters, encoding in (
        (data[1:40:2], data[:40:2], "utf-16-le"),
        (data[:40:2], data[1:40:2], "utf-16-be"),
    ):
        if zeros == bytes(20) and all(letters):
            return data.decode(encoding, "replace").encode()
    return data
