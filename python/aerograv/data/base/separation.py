"""The names of the regional and the residual field, which hold a wavelength."""

import re
from typing import NamedTuple, Self

from ...errors import InputError
from .quantities import REGIONAL, RESIDUAL

#: How they are asked for, as a list of choices shows it.
FORMS = (f"{REGIONAL}:20km", f"{RESIDUAL}:20km")
# In m, below what any survey resolves.
_MIN_WAVELENGTH = 10.0
# In m. The filter reaches about one wavelength up, where the Earth must still be nearly flat.
_MAX_WAVELENGTH = 1e6
# As a user writes it, or as it stands in a variable's name, with a p for the point.
_SPELLING = re.compile(rf"({REGIONAL}|{RESIDUAL})[:_] ?(\d+(?:[.p]\d+)?|\.\d+) ?(km|m)")


class Separation(NamedTuple):
    """Gravity's waves that are longer than a wavelength, or those that are shorter."""

    part: str
    #: In m.
    wavelength: float

    @classmethod
    def named(cls, name: str) -> Self | None:
        if not (found := _SPELLING.fullmatch(name)):
            return None
        metres = float(found[2].replace("p", ".")) * (1000 if found[3] == "km" else 1)
        return cls(found[1], float(f"{metres:.6g}"))

    @classmethod
    def asked(cls, quantity: str) -> Self | None:
        """As `named`, and refuses a wavelength that is missing or out of range."""
        part = re.split("[:_]", quantity)[0]
        if part not in (REGIONAL, RESIDUAL):
            return None
        if (separation := cls.named(quantity)) is None:
            raise InputError(
                f"the {part} field needs a wavelength in km or m, as in {part}:20km or "
                f"{part}:500m; {quantity!r} has none"
            )
        if not _MIN_WAVELENGTH <= separation.wavelength <= _MAX_WAVELENGTH:
            raise InputError(
                f"the wavelength of {quantity} must be from {_MIN_WAVELENGTH:g} m to "
                f"{_MAX_WAVELENGTH / 1000:,g} km"
            )
        return separation

    @property
    def name(self) -> str:
        return f"{self.part}_{self._length}".replace(" ", "").replace(".", "p")

    @property
    def words(self) -> str:
        side = "over" if self.part == REGIONAL else "under"
        return f"{self.part} gravity of wavelengths {side} {self._length}"

    @property
    def _length(self) -> str:
        metres = self.wavelength
        return f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
