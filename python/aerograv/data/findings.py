"""What a fit found wrong with the data."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Finding:
    """An estimate with its standard deviation. ``text`` says it, and what was done about it."""

    kind: str
    survey: str
    value: float
    std: float
    unit: str
    text: str
    line: str | None = None

    def record(self) -> dict[str, Any]:
        return vars(self) | {"value": float(self.value), "std": float(self.std)}
