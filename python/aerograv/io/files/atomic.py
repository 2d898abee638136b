"""Files that appear whole or not at all."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from ...errors import InputError, warn
from .interrupts import interrupts_deferred

# Seconds between attempts to replace a file. Windows refuses while a virus scanner reads it.
_RETRY_PAUSES_SECONDS = (0.05, 0.2, 0.75)
_IN_USE = "is open in another program, or locked"

_protected: ContextVar[list[Path] | None] = ContextVar("protected", default=None)
_reserved: ContextVar[dict[Path, Path] | None] = ContextVar("reserved", default=None)


class WriteError(InputError):
    """An output could not be written, as on a full disk. The old file is as it was."""


@contextmanager
def inputs_protected() -> Iterator[None]:
    """In this context, a file that has been read or reserved cannot be overwritten."""
    token, reservations = _protected.set([]), _reserved.set({})
    try:
        yield
    finally:
        _reserved.reset(reservations)
        _protected.reset(token)


def protect(path: str | os.PathLike[str]) -> None:
    """Marks a file as an input, within `inputs_protected`."""
    protected = _protected.get()
    if protected is not None and os.path.isfile(path) and Path(path) not in protected:  # noqa: PTH113
        protected.append(Path(path))


def reserve(path: str | os.PathLike[str], output: str | os.PathLike[str]) -> None:
    """Marks a file as a part of that output, and refuses one that is a part of another."""
    if (reserved := _reserved.get()) is None:
        return
    owner = reserved.setdefault(Path(path).resolve(), Path(output))
    if owner.resolve() != Path(output).resolve():
        raise InputError(
            f"would be written both for {owner} and for {output}; rename one of them", path
        )


@contextmanager
def unprotected() -> Iterator[None]:
    """Suspends `inputs_protected`, for the program's own scratch files."""
    token = _protected.set(None)
    try:
        yield
    finally:
        _protected.reset(token)


def usable_path(path: str | os.PathLike[str]) -> Path:
    """The path, unless it is a folder or the system cannot look it up. It need not exist."""
    try:
        Path(path).stat()
    except ValueError:
        raise InputError(f"{os.fspath(path)!r} cannot be the name of a file") from None
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENOTDIR):
            raise InputError(f"cannot be used: {error.strerror or error}", path) from None
    if Path(path).is_dir():
        raise InputError("is a folder; name a file", path)
    return Path(path)


def _is_input(path: Path) -> bool:
    inputs = _protected.get() or []
    return path.exists() and any(each.exists() and path.samefile(each) for each in inputs)


def _remove_companions(paths: Sequence[str | os.PathLike[str]]) -> None:
    """Removes sidecar files, which describe the file that has just been replaced."""
    for each in map(Path, paths):
        try:
            if os.path.isfile(each) and not _is_input(each):  # noqa: PTH113
                each.unlink(missing_ok=True)
        except OSError as error:
            warn(f"{each} describes the old file, and cannot be removed: {error.strerror}")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output path that cannot work, before any time is spent on its contents."""
    _check_destination(path)
    if Path(path).is_file():
        try:
            Path(path).open("rb+").close()
        except OSError:
            raise InputError(f"{_IN_USE}; close it there", path) from None


def _check_destination(path: str | os.PathLike[str]) -> None:
    target = usable_path(path)
    if _is_input(target):
        raise InputError("is an input too, and writing it would destroy that", target)
    if target.exists() and not target.is_file():
        raise WriteError("is a device or a pipe, which writing would replace; name a file", target)
    # Renaming over a file would ignore its protection, and so would a test of root's access.
    if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise WriteError("is write-protected", target)
    if not target.parent.is_dir():
        raise WriteError(f"the folder {target.parent} does not exist", target)
    if not os.access(target.parent, os.W_OK):
        raise WriteError(f"the folder {target.parent} is not writable", target)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same extension, and move it to ``path`` on success."""
    with atomic_paths([path]) as (scratch,):
        yield scratch


@contextmanager
def atomic_paths(
    paths: Sequence[str | os.PathLike[str]],
    outdated: Sequence[str | os.PathLike[str]] = (),
    output: str | os.PathLike[str] | None = None,
) -> Iterator[list[Path]]:
    """`atomic_path` for files that go together. None takes its place until all are on the disk.

    The ``outdated`` files are then removed, and so is any but the first of ``paths`` whose scratch
    file was not created. A failure is reported under the name of the ``output``, or the first.
    """
    scratches: list[Path] = []
    try:
        for each in paths:
            _check_destination(each)
            name = f".{uuid.uuid4().hex[:12]}.{Path(each).name[-100:]}"
            scratches.append(Path(each).resolve().with_name(name))
        yield list(scratches)
        made = {
            each: scratch
            for each, scratch in zip(paths, scratches, strict=True)
            if each == paths[0] or scratch.exists()
        }
        for scratch in made.values():
            with scratch.open("rb+") as written:  # a network's disk may admit only now to be full
                os.fsync(written.fileno())
        with interrupts_deferred():
            for each, scratch in made.items():
                _move_into_place(scratch, each)
            _remove_companions([each for each in (*outdated, *paths) if each not in made])
    except OSError as error:
        cause = f"cannot be written: {error.strerror or error}"
        raise WriteError(cause, output or paths[0]) from error
    finally:
        for scratch in scratches:
            with suppress(OSError):  # which would hide the first failure
                scratch.unlink()


def _move_into_place(scratch: Path, path: str | os.PathLike[str]) -> None:
    target = Path(path).resolve()
    with suppress(FileNotFoundError):
        shutil.copymode(target, scratch)
    if not _replaced(target, scratch):
        kept = scratch.replace(scratch.with_name(scratch.name[1:]))
        raise WriteError(f"{_IN_USE}, so the result is in {kept}", path)


def _replaced(target: Path, scratch: Path) -> bool:
    for pause in (0, *_RETRY_PAUSES_SECONDS):
        time.sleep(pause)
        with suppress(PermissionError):
            scratch.replace(target)
            return True
    return False
