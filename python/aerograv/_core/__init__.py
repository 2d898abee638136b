"""The compiled core, in the fastest build that this CPU runs.

Setting ``AEROGRAV_CPU`` to ``generic`` or ``avx2`` chooses a plainer one.
"""

import os
from importlib import import_module
from pathlib import Path

from . import _cpu

_is_supported = {"generic": True, "avx2": _cpu.has_avx2, "avx512": _cpu.has_avx512}
#: The builds that are installed and that this CPU runs, the fastest last.
cpu_levels = [
    level
    for level, supported in _is_supported.items()
    if supported and any(Path(folder, level).is_dir() for folder in __path__)
]
_requested = os.environ.get("AEROGRAV_CPU")
cpu_level = _requested if _requested in cpu_levels else cpu_levels[-1]
_native = import_module(f"{__name__}.{cpu_level}._native")


def __getattr__(name):
    return getattr(_native, name)
