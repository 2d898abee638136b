"""Remove, compute, restore."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import __version__
from ..data.arrays import Integers
from ..data.residuals import Residuals
from ..data.tracks import fit_lines, hours_from_middle
from ..errors import InputError, warn
from ..limits import MAX_DEGREE
from ..methods.base import Field, Method
from ..methods.collocation.method import Collocation
from ..methods.collocation.problem import mean_spacing
from ..methods.registry import describe_method, method_named
from ..reference.reference import Reference
from ..runtime import execution
from .footprint import Footprint
from .remove import Reduced, Surveys, reduce_all, residuals_of
from .solution import Conventions, Solution

if TYPE_CHECKING:
    from .tiling import Tiling

# Above this many observations, one solution would need more than about 2 GB.
_LARGEST_SINGLE = 1_500_000


def downward_continue(
    survey: Surveys,
    reference: Reference | None = None,
    method: Method | str = "lsc",
    *,
    ground: Surveys | None = None,
    signal_degree: int | None = None,
    filter: str | None = None,
    tiling: "Tiling | None" = None,
    threads: int | None = None,
) -> Solution:
    """Fit a gravity field to flight lines, ready to predict at any height.

    Parameters
    ----------
    survey : one survey or several. Each gets noise parameters of its own.
    reference : what is removed first and restored in every prediction.
    method : a method, or its name on the command line.
    ground : ground or ship stations, solved together with the flight lines.
    signal_degree : states that the field has nothing above this degree.
    filter : the along-track filter that the flight data went through, in seconds:
        ``"gaussian:SIGMA"``, ``"boxcar:WIDTH"``, ``"butterworth:PERIOD[:ORDER]"`` or
        ``"weights:STEP:W1,W2,..."``.
    tiling : solve in overlapping tiles. Collocation of over 1.5 million points does so anyway.
    threads : for this call and the solution's predictions. The default is every core.
    """
    method = method_named(method) if isinstance(method, str) else method
    with execution(threads):
        removed = Removed.of(survey, reference or Reference(), ground, signal_degree, filter)
        return removed.solve(method, tiling, threads)


@dataclass(frozen=True)
class Removed:
    """The data after the remove step, which any number of methods can start from."""

    reference: Reference
    reduced: Sequence[Reduced]
    residuals: Residuals
    rows: Integers  # of the residuals, for each observation as given
    filter: str | None

    @classmethod
    def of(
        cls,
        survey: Surveys,
        reference: Reference,
        ground: Surveys | None,
        signal_degree: int | None,
        filter: str | None,
    ) -> "Removed":
        if (
            signal_degree is not None
            and not max(reference._degree, 2) <= signal_degree <= 20 * MAX_DEGREE
        ):
            raise InputError(
                f"the signal degree, {signal_degree}, must be at least the reference's, "
                f"{max(reference._degree, 2)}, and at most {20 * MAX_DEGREE:,}"
            )
        reduced = reduce_all(survey, reference, filter, ground)
        residuals, rows = residuals_of(reduced, reference, signal_degree)
        if len(residuals) < 3:
            raise InputError(
                f"{len(residuals)} observation(s) are too few to estimate anything from"
            )
        return cls(reference, reduced, residuals, rows, filter)

    @property
    def conventions(self) -> Conventions:
        first = self.reduced[0]
        return Conventions(
            first.quantity, "height" if "height" in first.survey.data else "orthometric_height"
        )

    def needs_tiles(self, method: Method) -> bool:
        return isinstance(method, Collocation) and len(self.residuals) > _LARGEST_SINGLE

    def solve(
        self, method: Method, tiling: "Tiling | None" = None, threads: int | None = None
    ) -> Solution:
        field: Field
        if tiling is not None or self.needs_tiles(method):
            from .tiling import Tiling, fit_in_tiles

            field = fit_in_tiles(method, self.residuals, tiling or Tiling())
        else:
            field = method.fit(self.residuals)
        observations = self._observations(field)
        if (flagged := int(observations["flagged"].sum())) > 0.1 * len(observations):
            warn(
                f"{flagged:,} of {len(observations):,} observations disagree with the rest and "
                f"were down-weighted"
            )
        metadata = self._metadata(method) | field.parameters | {"flagged": flagged}
        return Solution(
            metadata,
            observations,
            self._lines(field),
            self.reference,
            field,
            self.conventions,
            self._footprint(field),
            threads,
        )

    def _metadata(self, method: Method) -> dict[str, Any]:
        name, settings = describe_method(method)
        return {
            "source": f"aerograv {__version__}",
            "surveys": [each.data_set.name for each in self.reduced],
            **self.reference._metadata(),
            "signal_degree": self.residuals.signal_degree,
            "filter": self.filter,
            "method": name,
            "method_settings": settings,
            "duplicates": len(self.rows) - len(self.residuals),
        }

    def _observations(self, field: Field) -> pd.DataFrame:
        residuals, rows, diagnostics = self.residuals, self.rows, field.diagnostics
        labels, line = np.unique(residuals.line_names, return_inverse=True)
        columns = {
            "survey": pd.Categorical.from_codes(
                residuals.data_set[rows], [each.name for each in residuals.data_sets]
            ),
            "line": pd.Categorical.from_codes(line[residuals.line[rows]], labels),
            "time": residuals.time[rows],
            **{
                name: getattr(residuals.points, name)[rows]
                for name in ("longitude", "latitude", "height")
            },
            "observed": np.concatenate([each.observed for each in self.reduced]),
            "reference": np.concatenate([each.model for each in self.reduced]),
            "terrain": np.concatenate([each.terrain for each in self.reduced]),
            "residual": residuals.values[rows],
            **{name: values[rows] for name, values in vars(diagnostics).items()},
        }
        return pd.DataFrame(columns, copy=False)

    def _lines(self, field: Field) -> pd.DataFrame:
        residuals, diagnostics = self.residuals, field.diagnostics
        line, size = residuals.line, np.bincount(residuals.line)
        bias, drift = fit_lines(
            line, hours_from_middle(line, residuals.time), diagnostics.systematic_error
        )
        misfit = residuals.values - diagnostics.signal - diagnostics.systematic_error
        of_line = np.zeros(len(size), dtype=int)
        of_line[line] = residuals.data_set
        table = pd.DataFrame(
            {
                "survey": np.array([each.name for each in residuals.data_sets])[of_line],
                "line": residuals.line_names[: len(size)],
                "points": size,
                "bias": bias,
                "drift": drift,
                "misfit_rms": np.sqrt(np.bincount(line, misfit**2) / np.maximum(size, 1)),
                "flagged": np.bincount(line, diagnostics.flagged).astype(int),
            }
        )
        return table[size > 1].reset_index(drop=True)

    def _footprint(self, field: Field) -> Footprint:
        frame, points = field.collocation.covariance.frame, self.residuals.points
        sample = frame.sites(points[np.random.default_rng(0).integers(len(points), size=2000)])
        side = max(3 * float(np.median(sample.z)), 2 * mean_spacing(sample), 500.0)
        return Footprint.of(points, frame.plane, side)
