"""Standard output and error whose failure does not stop a command from writing its files."""

import errno
import io
import os
from contextlib import suppress
from typing import Any, TextIO

# What writing gives once nobody reads any more, as after `| head`. Windows gives EINVAL.
_READER_GONE = (errno.EPIPE, errno.EINVAL, errno.ECONNRESET)


class ForgivingStream:
    """Passes text on until the stream fails, and drops it from then on.

    Python gives ``None`` for a stream that was closed before the start.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        #: Why text was lost that somebody wanted, as on a full disk.
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self._give_up(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        if error.errno not in _READER_GONE:
            self.failure = error
        # Python would try the buffered text again on exit, and fail aloud.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._stream.fileno())
