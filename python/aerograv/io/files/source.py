"""The bytes and text of a file, however it was packed or encoded."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from ...data.base.provenance import record_file
from ...errors import InputError
from ...limits import MAX_UNPACKED_BYTES, require_at_most, require_memory
from .atomic import protect, usable_path

FilePath = str | os.PathLike[str]

# Bytes that are unpacked at once, between checks of the size.
_CHUNK_BYTES = 2**25
# Packed bytes that are given to a decompressor at once. It changes no result.
_PACKED_CHUNK_BYTES = 2**16
# The most memory, in bytes, that an xz stream may ask for. The strongest preset takes 65 MiB.
_MAX_XZ_MEMORY_BYTES = 2**31
# The extensions of packed files.
_PACKING_SUFFIXES = (".gz", ".zip", ".xz", ".bz2")
# The start of a bzip2 stream, with the mark of its first block or of its end.
_BZIP2_START = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")
# What the unpacking libraries raise for damaged data.
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError)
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
    return path.with_suffix("") if path.suffix.lower() in _PACKING_SUFFIXES else path


def sibling(path: FilePath, *suffixes: str) -> Path | None:
    """The file of the same stem with one of these extensions, in any case, packed or not."""
    wanted = [(plain_name(path).stem + suffix).lower() for suffix in suffixes]
    try:
        neighbours = sorted(Path(path).parent.iterdir())
    except (OSError, ValueError):
        return None
    return next((file for file in neighbours if plain_name(file).name.lower() in wanted), None)


def read_bytes(path: FilePath, max_bytes: int | None = None) -> bytes:
    """The contents, or the first ``max_bytes``, out of gzip, xz, bzip2 or zip. A workbook stays
    packed, and a zipped shapefile gives its .shp."""
    protect(path)
    contents = _contents(path, max_bytes)
    if max_bytes is None:
        record_file(path, contents)
    return contents


def read_companion(path: FilePath, suffix: str) -> bytes | None:
    """The contents of the file that differs from this one in its extension, from the same zip
    archive or else from beside it. ``None`` if there is none."""
    if Path(path).is_file() and zipfile.is_zipfile(path):
        with _reporting_damage(path), zipfile.ZipFile(path) as archive:
            wanted = Path(_data_member(archive, path).filename.lower()).with_suffix(suffix)
            for member in archive.infolist():
                if Path(member.filename.lower()) == wanted:
                    with archive.open(member) as stream:
                        return _joined(_chunks(stream, None), path, None)
        return None
    beside = sibling(path, suffix)
    return None if beside is None else read_bytes(beside)


@contextmanager
def _reporting_damage(path: FilePath) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except (*_DAMAGE, UnicodeError) as error:
        raise InputError(f"the archive is damaged or cut off ({error})", path) from None
    except OSError as error:
        if error.errno is None:  # bzip2 has no error of its own
            raise InputError(f"the archive is damaged or cut off ({error})", path) from None
        raise InputError(f"cannot be read: {error.strerror or error}", path) from None


def _contents(path: FilePath, max_bytes: int | None) -> bytes:
    with _reporting_damage(path), usable_path(path).open("rb") as file:
        magic = file.peek(10)[:10]
        if magic.startswith(b"\x1f\x8b"):
            with gzip.open(file) as packed:
                return _joined(_chunks(packed, max_bytes), path, max_bytes)
        if magic.startswith(b"\xfd7zXZ\0"):
            xz = partial(lzma.LZMADecompressor, lzma.FORMAT_XZ, _MAX_XZ_MEMORY_BYTES)
            return _joined(_unpacked_streams(file, xz, max_bytes), path, max_bytes)
        if _BZIP2_START.match(magic):
            return _joined(_unpacked_streams(file, bz2.BZ2Decompressor, max_bytes), path, max_bytes)
        if magic.startswith(b"PK\x03\x04"):
            return _read_archive(file, path, max_bytes)
        if max_bytes is not None:
            return file.read(max_bytes)
        check_unpacked_size(size := os.fstat(file.fileno()).st_size, path)
        return file.read(size) + file.read()  # without a size, what was peeked at costs a copy


def _read_archive(file: IO[bytes], path: FilePath, max_bytes: int | None) -> bytes:
    with zipfile.ZipFile(file) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), path)
        if "xl/workbook.xml" in archive.namelist():
            file.seek(0)
            return file.read()
        with archive.open(_data_member(archive, path)) as stream:
            return _joined(_chunks(stream, max_bytes), path, max_bytes)


def _data_member(archive: zipfile.ZipFile, path: FilePath) -> zipfile.ZipInfo:
    members = {
        member: Path(member.filename.lower())
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith(("__MACOSX", "."))
    }
    data = [m for m, name in members.items() if not name.stem.startswith(("readme", "licen"))]
    if len(data) > 1:
        data = [m for m in data if members[m].suffix not in _DOCUMENT_SUFFIXES]
    shapes = [m for m in data if members[m].suffix == ".shp"]
    if len(shapes) == 1 and len({members[m].with_suffix("") for m in data}) == 1:
        data = shapes
    if len(data) != 1:
        names = ", ".join(member.filename for member in members) or "nothing"
        raise InputError(
            f"the archive should hold one data file, but holds {names}; unpack it", path
        )
    return data[0]


def _chunks(stream: IO[bytes] | gzip.GzipFile, max_bytes: int | None) -> Iterator[bytes]:
    return iter(partial(stream.read, max_bytes or _CHUNK_BYTES), b"")


def _unpacked_streams(
    file: IO[bytes],
    decompressor: Callable[[], lzma.LZMADecompressor | bz2.BZ2Decompressor],
    max_bytes: int | None,
) -> Iterator[bytes]:
    """The contents of consecutive streams, as parallel packers write them. `lzma.open` and
    `bz2.open` would take padding or a damaged later stream for the end of the file."""
    packed = b""
    while packed or (packed := file.read(_PACKED_CHUNK_BYTES)):
        if not (packed := packed.lstrip(b"\0")):
            continue
        stream = decompressor()
        while not stream.eof:
            if stream.needs_input and not (packed := packed or file.read(_PACKED_CHUNK_BYTES)):
                raise EOFError("it ends before the end of its stream")
            yield stream.decompress(packed, max_bytes or _CHUNK_BYTES)
            packed = b""
        packed = stream.unused_data


def _joined(chunks: Iterable[bytes], path: FilePath, max_bytes: int | None) -> bytes:
    kept, size = [], 0
    for chunk in chunks:
        kept.append(chunk)
        size += len(chunk)
        if max_bytes is None:
            check_unpacked_size(size, path)
        elif size >= max_bytes:
            break
    return b"".join(kept)[:max_bytes]


def check_unpacked_size(size: int, path: FilePath) -> None:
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
