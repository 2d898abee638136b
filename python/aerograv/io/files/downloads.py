"""Published files, downloaded once into a cache."""

import errno
import os
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC
from pathlib import Path
from typing import TypeVar

from ...data.base.provenance import record_file, recording
from ...errors import DownloadError, InputError
from ...runtime import report_progress

# Attempts at a download. A busy server often answers a second one.
_MAX_ATTEMPTS = 3
# The pause grows by this with each attempt, so a server that is down is reported in seconds.
_PAUSE_SECONDS = 0.5
# The errors of a disk that has no room, which another attempt would meet again.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# The longest silence of a server before an attempt is given up.
_TIMEOUT_SECONDS = 60
# The longest that a server's Retry-After is heeded for.
_MAX_RETRY_AFTER_SECONDS = 30.0
# HTTP statuses below 500 that are worth another attempt: a timeout, and too many requests.
_RETRIED_STATUSES = (408, 429)

Content = TypeVar("Content")


class NotOnServerError(DownloadError):
    """The server says that it has no such file."""


class UnconfirmedError(DownloadError):
    """The answer states no length, and nothing in the file shows that it is whole."""


def checked_file(url: str, sha256: str) -> Path:
    """The path in the cache, after a download that must have this checksum. A file that is there
    already, perhaps put by hand, is not checked."""
    import pooch

    def check(file: Path) -> None:
        if pooch.file_hash(file) != sha256:
            raise InputError("its checksum is not the expected one, so it is damaged or changed")

    if not (path := _cache_path(url)).is_file():
        fetched(url, check)
    return path


def fetched(
    url: str, read: Callable[[Path], Content], is_whole: Callable[[Content], bool] = lambda _: True
) -> Content:
    """What ``read`` makes of the file, which enters the cache only once that has succeeded.

    ``is_whole`` decides where the server states no length. A cached file that cannot be read is
    downloaded again.
    """
    if (path := _cache_path(url)).is_file():
        with suppress(InputError), recording():
            record_file(path)
            return read(path)
    if mirror := os.environ.get("AEROGRAV_MIRROR"):
        url = f"{mirror.rstrip('/')}/{path.name}"
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
    except OSError as error:
        cause = f"cannot hold downloads: {error.strerror}; set AEROGRAV_CACHE"
        raise InputError(cause, path.parent) from None
    try:
        has_length = _download(url, scratch, path)
        with recording(passed_on=False) as under_scratch_name:
            content = read(scratch)
        under_scratch_name.inputs()  # so that nothing holds it open
        if not (has_length or is_whole(content)):
            raise UnconfirmedError(_failure_message(url, "the answer may have been cut off", path))
        scratch.replace(path)
    except InputError as error:
        raise DownloadError(
            _failure_message(url, f"the answer is unusable ({error.cause})", path)
        ) from None
    finally:
        scratch.unlink(missing_ok=True)
    record_file(path)
    return content


def _cache_path(url: str) -> Path:
    import pooch

    folder = Path(os.environ.get("AEROGRAV_CACHE") or pooch.os_cache("aerograv")).expanduser()
    return folder / url.rpartition("/")[2]


def _failure_message(url: str, cause: str, path: Path) -> str:
    return (
        f"{url} could not be downloaded: {cause}. Try again, or fetch it yourself and put it "
        f"at {path}"
    )


def _download(url: str, scratch: Path, path: Path) -> bool:
    """Downloads to ``scratch``, with retries. Returns whether the response stated its length or was
    chunked, so that a cut would have been noticed."""
    wait, status, cause = 0.0, None, ""
    for attempt in range(_MAX_ATTEMPTS):
        time.sleep(max(attempt * _PAUSE_SECONDS, wait))
        try:
            return _download_once(url, scratch, f"downloading {path.name}")
        except OSError as error:  # which includes the errors of requests
            if error.errno in _NO_ROOM:
                raise DownloadError(
                    f"{path} cannot be written: {error.strerror}. Make room, or set AEROGRAV_CACHE"
                ) from None
            response = getattr(error, "response", None)
            status = getattr(response, "status_code", None)
            cause = f"the server answers {status}" if status else _cause_of(error)
            if status and status < 500 and status not in _RETRIED_STATUSES:
                break
            wait = min(_seconds_to_wait(getattr(response, "headers", {})), _MAX_RETRY_AFTER_SECONDS)
    raise (NotOnServerError if status == 404 else DownloadError)(_failure_message(url, cause, path))


def _seconds_to_wait(headers: Mapping[str, str]) -> float:
    """What Retry-After asks for, as seconds or as a date. A date is compared with the server's own
    clock, since ours may be off."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    if (until := _unix_time(asked)) is None:
        return 0.0
    return max(until - (_unix_time(headers.get("Date", "")) or time.time()), 0.0)


def _unix_time(http_date: str) -> float | None:
    from email.utils import parsedate_to_datetime

    try:
        moment = parsedate_to_datetime(http_date)
    except (ValueError, OverflowError):
        return None
    # The oldest form names no zone, and is in UTC like the others.
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _download_once(url: str, scratch: Path, stage: str) -> bool:
    import requests

    with requests.get(url, stream=True, timeout=_TIMEOUT_SECONDS) as response:
        response.raise_for_status()
        length = response.headers.get("Content-Length", "")
        total = int(length) if length.isdecimal() else 0
        with scratch.open("wb") as file:
            for chunk in response.iter_content(2**18):
                file.write(chunk)
                report_progress(stage, min(response.raw.tell() / total, 1.0) if total else 0.0)
            file.flush()
            os.fsync(file.fileno())
        if response.raw.tell() < total:  # which older versions of urllib3 let pass
            raise requests.exceptions.ChunkedEncodingError
        return bool(total) or "chunked" in response.headers.get("Transfer-Encoding", "")


def _cause_of(error: OSError) -> str:
    import requests

    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection was cut"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return f"the server does not answer ({type(error).__name__})"
    return str(error)
