"""Sizes past which work is refused before anything is allocated."""

from pathlib import Path

from .errors import InputError

# Each limit lies beyond any real job, and within what 64-bit indices and the recursions can hold.

#: The highest spherical-harmonic degree, which resolves one arc minute.
MAX_DEGREE = 10_800
#: The most nodes in a grid. One array of doubles then takes 4 GB.
MAX_GRID_NODES = 500_000_000
#: The most rows in a table, or points in a set.
MAX_POINTS = 200_000_000
#: The most samples along the lines of a flight plan.
MAX_SIMULATED_POINTS = 50_000_000
#: The most bytes that a compressed file may unpack to.
MAX_UNPACKED_BYTES = 32 * 2**30

# Fewer bytes than this are allocated without asking the system how much memory is free.
_MIN_CHECKED_BYTES = 2**26


def require_at_most(amount: float, limit: int, what: str, path: str | Path | None = None) -> None:
    if not amount <= limit:
        raise InputError(f"{what} is {amount:,.0f}, above the limit of {limit:,}", path)


def require_memory(needed: float, what: str, path: str | Path | None = None) -> None:
    """Refuse a step that needs more bytes than the machine or its container has free."""
    if needed < _MIN_CHECKED_BYTES:
        return
    available = available_memory()
    if needed > available:
        raise InputError(
            f"{what} needs {needed / 2**30:,.1f} GiB of memory, "
            f"and {available / 2**30:,.1f} GiB is available",
            path,
        )


def available_memory() -> int:
    """The free bytes of the machine, or of its container if that has fewer."""
    import psutil

    available = psutil.virtual_memory().available
    try:
        container_limit = int(Path("/sys/fs/cgroup/memory.max").read_bytes())
    except (OSError, ValueError):
        return available
    return min(available, container_limit - psutil.Process().memory_info().rss)
