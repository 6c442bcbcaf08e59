"""One file from the first address that really has it. Nothing half or wrong ever gets its name."""

import time
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from burnfit.basics import atomic
from burnfit.errors import FileError, missing_extra
from burnfit.fetching.archives import Wanted
from burnfit.formats import wrappers
from burnfit.formats.recognise import recognise
from burnfit.inputs.loading import READERS
from burnfit.version import __version__

_TRIES, _FIRST_RETRY_S, _TIMEOUT_S = 3, 0.5, (10, 60)
_LONGEST_WAIT_S = 120.0
_LARGEST_BYTES = 2**30


class _NotHere(Exception):
    """`again` if the same address may yet give the file; `closed` if nothing will come from that host."""

    def __init__(self, cause: str, *, again: bool = False, closed: bool = False, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.again, self.closed, self.wait_s = again, closed, wait_s


class Downloader:
    """Logins come from `.netrc`. A host that is down or wants a login is not asked again in this run."""

    def __init__(self, out: Path) -> None:
        try:
            import requests
        except ImportError:
            raise missing_extra("fetch", "fetch") from None
        self._out, self._requests = out, requests
        self._session = requests.Session()
        self._session.headers.update({"User-Agent": f"burnfit/{__version__}", "Accept-Encoding": "identity"})
        self._closed: dict[str, str] = {}
        self.refusals: dict[str, str] = {}  # by host: anything but a plain "not found"

    def cached(self, wanted: Wanted) -> Path | None:
        """The file, if an earlier run fetched it under any of its names."""
        return next(
            (path for address in wanted.addresses if (path := self._target(wanted, address)).is_file()), None
        )

    def download(self, wanted: Wanted) -> Path | str:
        """The file, or why no address gave it."""
        causes: dict[str, str] = {}
        for address in wanted.addresses:
            host = urlsplit(address).netloc.rpartition("@")[2]
            for attempt in range(0 if host in self._closed else _TRIES):
                try:
                    return self._get(wanted, address)
                except _NotHere as failure:
                    if causes.get(host, "not found") == "not found":
                        causes[host] = str(failure)
                    last = not failure.again or attempt == _TRIES - 1
                    if last and failure.closed:
                        self._closed[host] = str(failure)
                    if last:
                        break
                    time.sleep(max(_FIRST_RETRY_S * 2**attempt, failure.wait_s))
            causes[host] = self._closed.get(host) or causes[host]
            if causes[host] != "not found":
                self.refusals.setdefault(host, f"{causes[host]} (first for {address.rpartition('/')[2]})")
        return "; ".join(f"{host}: {cause}" for host, cause in causes.items())

    def _target(self, wanted: Wanted, address: str) -> Path:
        return self._out / wanted.folder / address.rpartition("/")[2]

    def _get(self, wanted: Wanted, address: str) -> Path:
        target = self._target(wanted, address)
        try:
            with self._session.get(address, stream=True, timeout=_TIMEOUT_S) as response:
                answering = urlsplit(response.url).hostname or ""  # CDDIS sends us on to Earthdata
                _check_status(response.status_code, answering, response.headers.get("Retry-After", ""))
                with atomic.replacing(target) as draft:
                    self._save(response, draft)
                    _check_content(str(draft), wanted.kind, answering)
        except self._requests.RequestException as error:
            raise _NotHere(f"no answer ({type(error).__name__})", again=True, closed=True) from None
        return target

    def _save(self, response: Any, draft: Path) -> None:
        with draft.open("wb") as stream:
            try:
                for chunk in response.iter_content(2**16):
                    if stream.write(chunk) and stream.tell() > _LARGEST_BYTES:
                        raise _NotHere("larger than any GNSS file")
            except self._requests.RequestException:
                raise _NotHere("the transfer broke off", again=True) from None


def _seconds(retry_after: str) -> float:
    """The header holds seconds or a date."""
    try:
        return (
            int(retry_after)
            if retry_after.strip().isdigit()
            else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0


def _check_status(status: int, host: str, retry_after: str) -> None:
    if status in (429, 503) and (wait_s := _seconds(retry_after)) > 0:
        cause = f"HTTP status {status}; it asks to be left alone for {wait_s:.0f} s"
        raise _NotHere(cause, again=wait_s <= _LONGEST_WAIT_S, closed=True, wait_s=wait_s)
    if status in (401, 403):
        cause = f"refused with HTTP status {status}; put a valid login for {host} in ~/.netrc"
        raise _NotHere(cause, closed=status == 401)
    if status != 200:
        raise _NotHere(
            "not found" if status == 404 else f"HTTP status {status}", again=status >= 500 or status == 429
        )


def _check_content(path: str, kind: str, host: str) -> None:
    try:
        text = wrappers.read_text(path)
        if text.lstrip()[:1] == b"<":
            raise _NotHere(f"it sent a web page, probably to log in; put a login for {host} in ~/.netrc")
        if not (b"," in text[:200] if kind == "stations" else recognise(path, text[: 2**17]) == kind):
            raise _NotHere("it sent another kind of file")
        if kind in READERS and any(
            "truncated" in note.reason for note in getattr(READERS[kind](path, text), "problems", ())
        ):
            raise _NotHere("the file is truncated", again=True)
        if kind == "observation" and not text.endswith(b"\n"):
            raise _NotHere("the file is truncated", again=True)
    except FileError as error:
        raise _NotHere(error.skipped.reason, again=True) from None
