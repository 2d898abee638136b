"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ..errors import InputError

_protected: ContextVar[list[Path] | None] = ContextVar("protected", default=None)


@contextmanager
def inputs_protected() -> Iterator[None]:
    """In here, no file that has been read can be written."""
    token = _protected.set([])
    try:
        yield
    finally:
        _protected.reset(token)


def protect(path: str | os.PathLike[str]) -> None:
    protected = _protected.get()
    if protected is not None and os.path.isfile(path) and Path(path) not in protected:  # noqa: PTH113
        protected.append(Path(path))


@contextmanager
def unprotected() -> Iterator[None]:
    """For the program's own scratch files."""
    token = _protected.set(None)
    try:
        yield
    finally:
        _protected.reset(token)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output path that cannot work, before any time is spent on its contents."""
    target = Path(path)
    if target.exists() and any(
        each.exists() and target.samefile(each) for each in _protected.get() or []
    ):
        raise InputError("is an input too, and writing it would destroy that", target)
    if target.is_dir():
        raise InputError("is a folder; name a file to write", target)
    if not target.parent.is_dir():
        raise InputError(f"the folder {target.parent} does not exist", target)
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"the folder {target.parent} is not writable", target)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same extension, and move it to ``path`` on success."""
    check_writable(path)
    target = Path(path).resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.{target.name[-100:]}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", path) from error
    finally:
        scratch.unlink(missing_ok=True)
