"""From a file on disk to clean text: compression, Hatanaka, encodings and line ends."""

import bz2
import codecs
import contextlib
import gzip
import io
import re
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import IO

from burnfit.errors import FileError

MAX_UNPACKED_BYTES = 2 * 2**30  # a day of 1 Hz observations of all systems is about half of this
MAX_WRAPPER_DEPTH = 4
_PLAUSIBLE_RATIO = 200  # real GNSS files shrink 3 to 30 times
_ALWAYS_ALLOWED_BYTES = 64 * 2**20
_HEAD_BYTES = 2**17
_MAGIC = {b"\x1f\x8b": "gzip", b"\x1f\x9d": "compress", b"BZh": "bzip2", b"PK\x03\x04": "zip"}
_DAMAGE = (OSError, ValueError, RuntimeError, NotImplementedError, zlib.error, zipfile.BadZipFile)


def read_text(path: str) -> bytes:
    """The whole file, unpacked, as single-byte text with plain line ends."""
    text = _from_first_line(clean(unpack(path)))
    return _expand_hatanaka(path, text) if is_hatanaka(text) else text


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


def is_wrapped(path: str) -> bool:
    """Whether the file is compressed."""
    with open(path, "rb") as file:
        return _wrapper(file.read(4)) is not None


def is_hatanaka(text: bytes) -> bool:
    """Whether text is compact RINEX."""
    return b"COMPACT RINEX" in text[:80].upper()


def unpack(path: str, wanted: int | None = None) -> bytes:
    """The bytes inside all wrappers, or at least the first `wanted` of them."""
    try:
        size = Path(path).stat().st_size
        limit = min(MAX_UNPACKED_BYTES, max(_ALWAYS_ALLOWED_BYTES, _PLAUSIBLE_RATIO * size))
        with open(path, "rb") as file:
            return _unwrap(path, file, wanted, limit)
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror or error}") from error


def clean(data: bytes) -> bytes:
    """Text with one byte a character, so that columns count right, and with LF line ends."""
    data = _without_utf16(data).removeprefix(codecs.BOM_UTF8)
    if is_rtcm(data):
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


def _unwrap(path: str, stream: IO[bytes], wanted: int | None, limit: int) -> bytes:
    for _ in range(MAX_WRAPPER_DEPTH + 1):
        start = stream.read(4)
        stream.seek(0)
        wrapper = _wrapper(start)
        if wrapper is None:
            return _within(path, stream.read(wanted or MAX_UNPACKED_BYTES + 1), MAX_UNPACKED_BYTES)
        try:
            inner = _open(path, wrapper, stream, limit)
            data = inner.read(wanted or limit + 1)
            if wanted and _wrapper(data):
                data += inner.read(limit + 1)
        except EOFError:
            raise FileError(path, f"truncated: the {wrapper} data end early; fetch the file again") from None
        except _DAMAGE as error:
            raise FileError(path, f"truncated or damaged {wrapper} data ({error})") from error
        stream = io.BytesIO(_within(path, data, limit))
    raise FileError(path, f"more than {MAX_WRAPPER_DEPTH} wrappers inside one another; unpack it first")


def _wrapper(start: bytes) -> str | None:
    return next((name for magic, name in _MAGIC.items() if start.startswith(magic)), None)


def _open(path: str, wrapper: str, stream: IO[bytes], limit: int) -> IO[bytes] | io.BufferedIOBase:
    if wrapper == "gzip":
        return gzip.GzipFile(fileobj=stream)
    if wrapper == "bzip2":
        return bz2.BZ2File(stream)
    if wrapper == "compress":
        import ncompress

        class Bounded(io.BytesIO):
            def write(self, chunk: bytes) -> int:  # type: ignore[override]
                if self.tell() > limit:
                    raise _too_large(path, limit)
                return super().write(chunk)

        sink = Bounded()
        ncompress.decompress(stream.read(), sink)
        sink.seek(0)
        return sink
    archive = zipfile.ZipFile(stream)
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
    if len(members) != 1:
        raise FileError(path, f"a zip archive of {len(members)} files; unpack it first")
    return archive.open(members[0])


def _within(path: str, data: bytes, limit: int) -> bytes:
    if len(data) > limit:
        raise _too_large(path, limit)
    return data


def _too_large(path: str, limit: int) -> FileError:
    return FileError(
        path, f"unpacks to more than {limit / 2**20:.0f} MiB, which no GNSS file of its size does"
    )


def _expand_hatanaka(path: str, text: bytes) -> bytes:
    import hatanaka

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _within(path, clean(hatanaka.crx2rnx(text)), MAX_UNPACKED_BYTES)
    except hatanaka.HatanakaException as error:
        line = re.search(r"line (\d+)", str(error))
        cause = (
            "truncated Hatanaka data; fetch the file again"
            if "truncated" in str(error)
            else "damaged Hatanaka data"
        )
        raise FileError(path, cause, int(line[1]) if line else None) from error
