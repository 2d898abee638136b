"""Files so large that only the part that a job needs is taken from the disk."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...data.base.provenance import record_file, recording
from .atomic import protect
from .source import FilePath, read_bytes

# From this size on, even a checksum of the whole file takes longer than reading a job's part.
_MIN_LARGE_BYTES = 2**27


def is_large(path: FilePath) -> bool:
    try:
        return Path(path).stat().st_size >= _MIN_LARGE_BYTES
    except (OSError, ValueError):
        return False


def contents_on_demand(path: FilePath, signatures: tuple[bytes, ...]) -> bytes | mmap.mmap:
    """The contents, as `read_bytes` gives them. A large file that starts with one of the
    ``signatures``, and so is not packed, is mapped: only the pages that are used are read."""
    if is_large(path):
        with suppress(OSError, ValueError), Path(path).open("rb") as file:
            if file.read(max(map(len, signatures))).startswith(signatures):
                mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                protect(path)
                record_file(path)
                return mapped
    return read_bytes(path)


@contextmanager
def unrecorded_if_large(path: FilePath) -> Iterator[None]:
    """Keeps a large file out of the log of inputs, whose checksum would read all of it."""
    if not is_large(path):
        yield
        return
    names = {str(Path(path)), str(Path(path).absolute())}
    with recording() as log:
        log.files |= dict.fromkeys(names, dict)  # a file that is listed is not hashed again
        yield
        for name in names:
            del log.files[name]
