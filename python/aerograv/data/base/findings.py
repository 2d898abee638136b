"""What a fit found wrong with the data."""

from dataclasses import dataclass, replace
from typing import Any, Self

# A less probable finding is not reported, since sound surveys produce such ones too often.
_MIN_REPORTED_PROBABILITY = 0.25


@dataclass(frozen=True)
class Finding:
    """An estimate with its standard deviation. ``text`` reports it, and what the fit did."""

    kind: str
    survey: str
    value: float
    std: float
    unit: str
    text: str
    line: str | None = None
    probability: float = 1.0

    def as_probable(self, probability: float) -> list[Self]:
        """This finding, worded for a correction that was applied in proportion to that probability.
        The list is empty if the probability is too low to report."""
        if probability == 1 or probability < _MIN_REPORTED_PROBABILITY:
            return [self] * (probability == 1)
        text = f"possible ({probability:.0%}, and applied in that proportion): {self.text}"
        return [replace(self, text=text, probability=float(probability))]

    def record(self) -> dict[str, Any]:
        return vars(self) | {"value": float(self.value), "std": float(self.std)}
