"""Any quantity or map at one set of targets."""

from ....data.base.quantities import OF_GRADIENT, SECOND_DERIVATIVE
from ....data.base.separation import Separation
from ..restoration import Prediction, Restoration
from .gradient_maps import GradientMaps
from .regional import Regional
from .second_derivative import SecondDerivative


class Interpretation:
    """A `Restoration` that also gives the interpreter's maps. They compute what they share once."""

    def __init__(self, restoration: Restoration) -> None:
        self._restoration = restoration
        self._of_gradient = GradientMaps(restoration)
        self._second_derivative = SecondDerivative(restoration)
        self._regionals: dict[float, Regional] = {}

    def predicted(self, quantity: str, density: float | None = None) -> Prediction:
        """See `Restoration.predicted`."""
        if quantity in OF_GRADIENT:
            return self._of_gradient.predicted(quantity, density)
        if quantity == SECOND_DERIVATIVE:
            return self._second_derivative.predicted(density)
        if separation := Separation.named(quantity):
            if (wavelength := separation.wavelength) not in self._regionals:
                self._regionals[wavelength] = Regional(self._restoration, wavelength)
            return self._regionals[wavelength].predicted(separation, density)
        return self._restoration.predicted(quantity, density)
