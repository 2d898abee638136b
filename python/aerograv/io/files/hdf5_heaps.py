"""A check of the part of a netCDF-4 file on which the HDF5 library can loop for ever.

A global heap holds strings and the links from variables to their dimensions. It has no checksum,
and the library steps through it by the sizes that its objects state, even if a step is zero.
"""

import struct
from mmap import mmap

# The start of a global heap: its signature and its version.
_HEAP_START = b"GCOL\x01"
# The header of a heap, which gives its size in bytes.
_HEAP_HEADER = struct.Struct("<8xQ")
# The header of an object, which gives its number and its size in bytes. Number 0 is the free space.
_OBJECT_HEADER = struct.Struct("<H6xQ")
# The least size of a heap, in bytes.
_MIN_HEAP_BYTES = 4096


def has_endless_heap(data: bytes | mmap) -> bool:
    """Whether the library would hang on this file. It notices other damage to a heap itself."""
    if data[:4] != b"\x89HDF" or len(data) < _MIN_HEAP_BYTES:
        return False
    bytes_of_a_size = data[14 if data[8] < 2 else 10]
    if bytes_of_a_size != 8:  # netCDF writes no other
        return False
    at = 0
    while 0 <= (start := data.find(_HEAP_START, at)) <= len(data) - _MIN_HEAP_BYTES:
        (size,) = _HEAP_HEADER.unpack_from(data, start)
        at = start + _HEAP_HEADER.size
        if not _MIN_HEAP_BYTES <= size <= len(data) - start:
            continue
        while at + _OBJECT_HEADER.size <= start + size:
            number, length = _OBJECT_HEADER.unpack_from(data, at)
            # An object is padded to eight bytes, and the library's sum wraps around.
            step = (_OBJECT_HEADER.size + (length + 7) // 8 * 8) % 2**64 if number else length
            if step == 0 or step >= 2**63:
                return True
            if at + step > start + size:
                break
            at += step
    return False
