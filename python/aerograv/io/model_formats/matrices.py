"""A matrix in NumPy's format."""

import io

import numpy as np

from ...data.base.arrays import Floats
from ...errors import InputError
from ..files.source import FilePath, read_bytes


def read_matrix(path: FilePath) -> Floats:
    data = read_bytes(path)
    try:
        return np.asarray(np.load(io.BytesIO(data), allow_pickle=False), dtype=float)
    except (ValueError, TypeError, EOFError) as error:
        raise InputError(f"is not a numeric .npy file ({error})", path) from None
