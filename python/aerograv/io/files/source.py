"""The bytes and text of a file, however it was packed or encoded."""

import codecs
import gzip
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO

from ...data.base.provenance import record_file
from ...errors import InputError
from ...limits import MAX_UNPACKED_BYTES, require_at_most, require_memory
from .atomic import protect, usable_path

FilePath = str | os.PathLike[str]

# Bytes that are unpacked at once, between checks of the size.
_CHUNK_BYTES = 2**25
# The copies of a file that parsing holds in memory, to refuse a large one early.
_WORKING_COPIES = 3
# Extensions of the files in an archive that are not its data.
_DOCUMENT_SUFFIXES = (
    ".xml",
    ".pdf",
    ".html",
    ".htm",
    ".md",
    ".doc",
    ".docx",
    ".png",
    ".jpg",
    ".kml",
    ".kmz",
)
# Byte-order marks. UTF-32's come first, since one of them starts with UTF-16's.
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def plain_name(path: FilePath) -> Path:
    """The path without a packing extension."""
    path = Path(path)
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".zip") else path


def sibling(path: FilePath, *suffixes: str) -> Path | None:
    """The file of the same stem with one of these extensions, in any case, packed or not."""
    wanted = [(plain_name(path).stem + suffix).lower() for suffix in suffixes]
    try:
        neighbours = sorted(Path(path).parent.iterdir())
    except (OSError, ValueError):
        return None
    return next((file for file in neighbours if plain_name(file).name.lower() in wanted), None)


def read_bytes(path: FilePath, max_bytes: int | None = None) -> bytes:
    """The contents, or the first ``max_bytes``, out of gzip or zip. A workbook stays packed."""
    protect(path)
    contents = _contents(path, max_bytes)
    if max_bytes is None:
        record_file(path, contents)
    return contents


def _contents(path: FilePath, max_bytes: int | None) -> bytes:
    try:
        with usable_path(path).open("rb") as file:
            magic = file.peek(4)[:4]
            if magic[:2] == b"\x1f\x8b":
                with gzip.open(file) as packed:
                    return _read_within_limits(packed, path, max_bytes)
            if magic == b"PK\x03\x04":
                return _read_archive(file, path, max_bytes)
            if max_bytes is not None:
                return file.read(max_bytes)
            _check_size(size := os.fstat(file.fileno()).st_size, path)
            return file.read(size) + file.read()  # without a size, what was peeked at costs a copy
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"the archive is damaged or cut off ({error})", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from None


def _read_archive(file: IO[bytes], path: FilePath, max_bytes: int | None) -> bytes:
    with zipfile.ZipFile(file) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith(("__MACOSX", "."))
        ]
        _check_size(sum(member.file_size for member in members), path)
        if "xl/workbook.xml" in archive.namelist():
            file.seek(0)
            return file.read()
        data = [
            m for m in members if not Path(m.filename.lower()).stem.startswith(("readme", "licen"))
        ]
        if len(data) > 1:
            data = [m for m in data if Path(m.filename.lower()).suffix not in _DOCUMENT_SUFFIXES]
        if len(data) != 1:
            names = ", ".join(member.filename for member in members) or "nothing"
            raise InputError(
                f"the archive should hold one data file, but holds {names}; unpack it", path
            )
        with archive.open(data[0]) as member:
            return _read_within_limits(member, path, max_bytes)


def _read_within_limits(
    stream: IO[bytes] | gzip.GzipFile, path: FilePath, max_bytes: int | None
) -> bytes:
    if max_bytes is not None:
        return stream.read(max_bytes)
    chunks: list[bytes] = []
    while chunk := stream.read(_CHUNK_BYTES):
        chunks.append(chunk)
        _check_size(_CHUNK_BYTES * (len(chunks) - 1) + len(chunk), path)
    return b"".join(chunks)


def _check_size(size: int, path: FilePath) -> None:
    require_at_most(size, MAX_UNPACKED_BYTES, "the unpacked size in bytes", os.fspath(path))
    require_memory(_WORKING_COPIES * size, "reading it", os.fspath(path))


def to_utf8(data: bytes, path: FilePath, partial: bool = False) -> bytes:
    """Text as UTF-8 with Unix line ends. What is neither marked nor UTF-8 is Windows-1252."""
    encoding = next((name for bom, name in _BOMS if data.startswith(bom)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is not None:
        try:
            data = data.decode(encoding, "ignore" if partial else "strict").encode()
        except UnicodeError:
            raise InputError(f"is neither text nor valid {encoding}", path) from None
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeError:
            data = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data[-2:].count(b"\x1a"):  # the end-of-file mark of DOS
        data = data.rstrip(b"\x1a\n") + b"\n"
    if (nul := data.find(b"\0")) >= 0:
        raise InputError("is not a text file, or is damaged", path, data.count(b"\n", 0, nul) + 1)
    if not data or data.isspace():
        raise InputError("the file is empty", path)
    return data


def read_text(path: FilePath) -> str:
    return to_utf8(read_bytes(path), path).decode()
