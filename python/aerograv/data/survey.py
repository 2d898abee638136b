"""Gravity observations, along flight lines or at stations."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from .quantities import OBSERVED
from .tracks import Tracks, find_tracks


class Survey:
    """A table of observations with the standard column names, in the order given."""

    def __init__(
        self,
        data: pd.DataFrame | Mapping[str, Any],
        *,
        name: str = "survey",
        notes: Sequence[str] = (),
    ) -> None:
        self.data = pd.DataFrame(data).reset_index(drop=True)
        self.quantity = next(name for name in OBSERVED if name in self.data)
        self.name = name
        self.notes = tuple(notes)

    def __len__(self) -> int:
        return len(self.data)

    @cached_property
    def _tracks(self) -> Tracks:
        return find_tracks(self.data)
