"""What a fit found wrong with the data."""

from dataclasses import dataclass, replace
from typing import Any, Self

# Less probable ones come up in sound surveys too often.
_LEAST_REPORTED = 0.25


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
    probability: float = 1.0

    def as_probable(self, probability: float) -> list[Self]:
        """It was applied in proportion to its probability. An unlikely one goes unsaid."""
        if probability == 1 or probability < _LEAST_REPORTED:
            return [self] * (probability == 1)
        text = f"possible ({probability:.0%}, and applied in that proportion): {self.text}"
        return [replace(self, text=text, probability=float(probability))]

    def record(self) -> dict[str, Any]:
        return vars(self) | {"value": float(self.value), "std": float(self.std)}
