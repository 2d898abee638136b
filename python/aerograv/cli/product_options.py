"""The options that say which quantities a result holds."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from .options import Quantities


@dataclass
class ProductOptions:
    quantity: Quantities = None
    correction_density: Annotated[
        list[float] | None,
        Option(
            metavar="KG/M3",
            help="Also give gravity, its gradients and their maps corrected for the terrain at "
            "this density. May be repeated.",
        ),
    ] = None

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of ``Solution.predict`` and ``Solution.grid``."""
        return {key: value or None for key, value in vars(self).items()}

    @property
    def corrects_terrain(self) -> bool:
        return bool(self.correction_density) or "bouguer_disturbance" in (self.quantity or ())

    def variables(self, others: tuple[str, ...] = ()) -> list[str]:
        """The names in the result. Refuses any but a solution's quantities and the ``others``."""
        from ..data.base.quantities import DISTURBANCE
        from ..pipeline.restore.products import checked_quantity, products_of

        quantities = [checked_quantity(each, others) for each in self.quantity or [DISTURBANCE]]
        return [each.name for each in products_of(quantities, self.correction_density)]
