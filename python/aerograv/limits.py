"""Sizes past which work is refused before anything is allocated."""

from pathlib import Path

from .errors import InputError

# Each is beyond any real job, and within what 64-bit indices and the recursions hold.
MAX_DEGREE = 10_800
MAX_GRID_NODES = 500_000_000
MAX_POINTS = 200_000_000
MAX_SIMULATED_POINTS = 50_000_000
MAX_UNPACKED_BYTES = 32 * 2**30


def require_at_most(amount: float, limit: int, what: str, path: str | Path | None = None) -> None:
    if not amount <= limit:
        raise InputError(f"{what} is {amount:,.0f}, above the limit of {limit:,}", path)


def require_memory(needed: float, what: str, path: str | Path | None = None) -> None:
    """Refuse a step that needs more bytes than the machine or its container has free."""
    if needed < 2**26:
        return
    available = available_memory()
    if needed > available:
        raise InputError(
            f"{what} needs {needed / 2**30:,.1f} GiB of memory, "
            f"and {available / 2**30:,.1f} GiB is available",
            path,
        )


def available_memory() -> int:
    import psutil

    available = psutil.virtual_memory().available
    try:
        container_limit = int(Path("/sys/fs/cgroup/memory.max").read_bytes())
    except (OSError, ValueError):
        return available
    return min(available, container_limit - psutil.Process().memory_info().rss)
