"""Published files, downloaded once into a cache."""

import os
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ...data.base.provenance import record_file, recording
from ...errors import DownloadError, InputError
from ...runtime import report

# A busy server often answers a second try, and one that is down should be told in seconds.
_TRIES, _PAUSE_SECONDS, _SILENCE_SECONDS = 3, 0.5, 60
# The longest that a server's Retry-After is heeded for.
_MOST_WAIT_SECONDS = 30.0
_TRY_AGAIN = (408, 429)

Content = TypeVar("Content")


class NotOnServerError(DownloadError):
    """The server says that it has no such file."""


class UnconfirmedError(DownloadError):
    """The answer states no length, and nothing in the file shows that it is whole."""


def checked_file(url: str, sha256: str) -> Path:
    """The file in the cache. One that is there already, perhaps put by hand, is not checked."""
    import pooch

    def check(file: Path) -> None:
        if pooch.file_hash(file) != sha256:
            raise InputError("its checksum is not the expected one, so it is damaged or changed")

    if not (path := _in_cache(url)).is_file():
        fetched(url, check)
    return path


def fetched(
    url: str, read: Callable[[Path], Content], is_whole: Callable[[Content], bool] = lambda _: True
) -> Content:
    """What ``read`` makes of the file, which enters the cache only once that has succeeded.

    ``is_whole`` decides where the server states no length. A cached file that cannot be read is
    downloaded again.
    """
    if (path := _in_cache(url)).is_file():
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
            raise UnconfirmedError(_failure(url, "the answer may have been cut off", path))
        scratch.replace(path)
    except InputError as error:
        raise DownloadError(
            _failure(url, f"the answer is unusable ({error.cause})", path)
        ) from None
    finally:
        scratch.unlink(missing_ok=True)
    record_file(path)
    return content


def _in_cache(url: str) -> Path:
    import pooch

    folder = Path(os.environ.get("AEROGRAV_CACHE") or pooch.os_cache("aerograv")).expanduser()
    return folder / url.rpartition("/")[2]


def _failure(url: str, cause: str, path: Path) -> str:
    return (
        f"{url} could not be downloaded: {cause}. Try again, or fetch it yourself and put it "
        f"at {path}"
    )


def _download(url: str, scratch: Path, path: Path) -> bool:
    """Whether the answer said where it ends."""
    wait, status, cause = 0.0, None, ""
    for attempt in range(_TRIES):
        time.sleep(max(attempt * _PAUSE_SECONDS, wait))
        try:
            return _retrieved(url, scratch, f"downloading {path.name}")
        except OSError as error:  # those of requests among them
            answer = getattr(error, "response", None)
            status = getattr(answer, "status_code", None)
            cause = f"the server answers {status}" if status else _in_words(error)
            if status and status < 500 and status not in _TRY_AGAIN:
                break
            asked = getattr(answer, "headers", {}).get("Retry-After", "")
            wait = min(float(asked), _MOST_WAIT_SECONDS) if asked.isdecimal() else 0.0
    raise (NotOnServerError if status == 404 else DownloadError)(_failure(url, cause, path))


def _retrieved(url: str, scratch: Path, stage: str) -> bool:
    import requests

    with requests.get(url, stream=True, timeout=_SILENCE_SECONDS) as answer:
        answer.raise_for_status()
        length = answer.headers.get("Content-Length", "")
        total = int(length) if length.isdecimal() else 0
        with scratch.open("wb") as file:
            for chunk in answer.iter_content(2**18):
                file.write(chunk)
                report(stage, min(answer.raw.tell() / total, 1.0) if total else 0.0)
            file.flush()
            os.fsync(file.fileno())
        if answer.raw.tell() < total:  # which older versions of urllib3 let pass
            raise requests.exceptions.ChunkedEncodingError
        return bool(total) or "chunked" in answer.headers.get("Transfer-Encoding", "")


def _in_words(error: OSError) -> str:
    import requests

    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection was cut"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return f"the server does not answer ({type(error).__name__})"
    return str(error)
