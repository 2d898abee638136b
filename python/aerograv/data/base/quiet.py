"""Silences one expected warning, while other threads go on warning."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def without_warning(words: str) -> Iterator[None]:
    """Ignore the UserWarning whose message holds the ``words``.

    `warnings.catch_warnings` swaps all filters and the handler of the whole process, so two threads
    that overlap in it leave the wrong ones behind. This adds one filter, and takes that one away.
    """
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(f".*{re.escape(words)}"), UserWarning, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # if the filters were reset meanwhile
            filters.remove(entry)
