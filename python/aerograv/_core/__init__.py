"""The compiled core, in the fastest build that this CPU runs.

Setting ``AEROGRAV_CPU=generic`` forces the portable one.
"""

import os
from importlib import import_module
from pathlib import Path

from . import _cpu

_has_avx2_build = any(Path(folder, "avx2").is_dir() for folder in __path__)
_use_avx2 = _cpu.has_avx2 and _has_avx2_build and os.environ.get("AEROGRAV_CPU") != "generic"
cpu_level = "avx2" if _use_avx2 else "generic"
_native = import_module(f"{__name__}.{cpu_level}._native")


def __getattr__(name):
    return getattr(_native, name)
