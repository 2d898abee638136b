"""Least squares with radial basis functions."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.spatial import KDTree

from .. import _core
from ..collocation.model.band import Band
from ..collocation.model.covariance import Covariance, KernelSum
from ..collocation.model.frame import Sites
from ..collocation.model.scale import ScaleMap
from ..collocation.solve.field import CollocationField
from ..data.base.arrays import Floats, State
from ..data.base.checks import choice, number
from ..data.base.numerics import rms
from ..data.base.quantities import DISTURBANCE
from ..data.coordinates.geometry import wrap_longitude
from ..data.coordinates.points import Points
from ..errors import InputError
from ..interface.fields import Field
from ..interface.residuals import Residuals
from ..limits import require_memory
from ..runtime import core_execution
from .guide.field import GuidedField
from .guide.finish import check_points, finish
from .guide.guide import Guide
from .least_squares import MatrixFreeOperator, RegularisedMethod, WeightedObservations
from .networks import network
from .regularisation import Operator


@dataclass(eq=False)
class RadialField(GuidedField):
    """A weighted sum of one kernel around each centre."""

    kind: ClassVar[str] = "radial"

    kernel: Covariance
    centres: Sites
    weights: Floats
    cell: float

    @property
    def lowest_height(self) -> float:
        return self._lowest_height_of_series(self.kernel.frame.base)

    def mean(self, points: Points, quantity: str) -> Floats:
        return KernelSum(self.kernel, self.centres, self.weights, (self.cell, 1)).at(
            points, quantity
        )

    def _method_state(self) -> State:
        return {
            "kernel": self.kernel.state(),
            "centres": vars(self.centres),
            "weights": self.weights,
            "cell": self.cell,
        }

    @classmethod
    def _from_method_state(cls, guide: CollocationField, state: State) -> Self:
        return cls(
            guide,
            Covariance.from_state(state["kernel"]),
            Sites(**state["centres"]),
            state["weights"],
            state["cell"],
        )


@dataclass(frozen=True, kw_only=True)
class RadialBasis(RegularisedMethod):
    """Fits g = sum of x_q * sum of b_n (2n + 1) (R/r)^(n+2) P_n(cos psi_q) to the flight data.

    It needs no gridding and is harmonic by construction. The solution's metadata give the noise
    that is propagated to the level of the centres.

    Parameters
    ----------
    kernel : {"shannon", "blackman", "poisson"}
        b = 1 over a band; 1, then Blackman's window over the upper half; or wavelets of order 3, b
        = n^3 (1 - depth/R)^n.
    min_degree, max_degree : int, optional
        The band of degrees. By default it runs from below the reference degree to the signal
        degree, or to where the signal sinks into the noise; Blackman's goes 45 % further.
    network : {"reuter", "fibonacci"}
        The arrangement of the basis functions' centres.
    spacing : float, optional
        The distance between the centres, in m.
    depth : float, optional
        The depth of the Poisson wavelets, in m.
    alpha : float, optional
        The regularisation parameter; 0 is plain least squares.
    rule : {"risk", "gcv", "lcurve", "mse", "control"}
        How ``alpha`` is chosen if it is not given: the least expected error on the ground,
        generalised cross-validation, the L-curve, Xu's least mean square error, or control points.
    control : Survey, optional
        Measured ground gravity, for the rule ``"control"``.
    weights : {"diagonal", "noise"}
        The weight matrix: diagonal, or the inverse of the fitted noise's covariance along lines.
    level : float, optional
        The ellipsoidal height to continue to, in m. Predictions are continued upward from that
        level. The default is the height of the low ground, or the ellipsoid if there is no DEM.

    Notes
    -----
    With the default weights, biases along lines pass into the result.

    References
    ----------
    Li et al. 2022, doi:10.1007/s00190-022-01607-y, eq. 31 to 36.

    Examples
    --------
    >>> import aerograv as ag
    >>> plan = ag.FlightPlan("8/8.8/46/46.6", line_spacing="5km", height=3000, sampling_rate=0.02)
    >>> lines = ag.simulate(plan, noise=ag.Noise(white=1))
    >>> ag.downward_continue(lines, method=ag.RadialBasis()).metadata["status"]
    'stable'
    """

    kernel: str = choice("shannon", "blackman", "poisson")
    min_degree: int | None = number(at_least=0, integer=True)
    max_degree: int | None = number(at_least=2, integer=True)
    network: str = choice("reuter", "fibonacci")
    spacing: float | None = number(above=0)
    depth: float | None = number(above=0)

    def fit(self, residuals: Residuals) -> Field:
        guide = Guide(residuals, self.level)
        frame = guide.frame.levelled(guide.level)
        resolved = (
            frame.wavenumber(residuals.signal_degree)
            if residuals.signal_degree
            else guide.resolved_wavenumber
        )
        k_max = resolved * {"shannon": 1.0, "blackman": 1.45, "poisson": 1.45}[self.kernel]
        k_max = frame.wavenumber(self.max_degree) if self.max_degree else k_max
        spacing = self.spacing or (0.85 if self.kernel == "shannon" else 1.0) * np.pi / k_max
        observed = WeightedObservations(guide, 0.7 / resolved)
        sites = frame.sites(observed.points)
        centres = self._centres(guide, sites, spacing)
        kernel, described = self._kernel(guide, centres, k_max, spacing)
        cell = (0.8 if self.kernel == "shannon" else 1.1) / k_max

        def to_sites(sites: Sites) -> Operator:
            # The shortest wave decays by exp(-decay) over the range of the sites' heights.
            decay = k_max * float(np.ptp(sites.z))
            levels = 1 if decay < 1e-4 else min(3 + int(decay * 1.2 + 0.8), 16)
            require_memory(
                80 * (levels + 1) * (centres.diagonal / cell) ** 2 / 2,
                "the basis functions",
            )
            matrix = _core.operators.KernelMatrix(
                kernel.spectrum(), centres.native(), sites.native(), cell, levels, core_execution()
            )
            return MatrixFreeOperator(
                lambda x: matrix.apply(x, False, core_execution()),
                lambda y: matrix.apply(y, True, core_execution()),
            )

        solved, line_errors = self._solve(
            guide,
            observed,
            lambda points: to_sites(frame.sites(points)),
            guide.min_alpha(spacing**2, len(observed.values)),
            max_steps=600,
            tolerance=2e-6,
        )
        noise = RadialField(guide.field, kernel, centres, solved.noise_sample, cell).mean(
            check_points(guide), DISTURBANCE
        )
        described |= {
            "centres": len(centres),
            "spacing_m": float(spacing),
            "noise_rms_mgal": rms(noise),
        }
        return finish(
            guide,
            RadialField(guide.field, kernel, centres, solved.x, cell),
            described | solved.describe(),
            line_errors,
        )

    def _centres(self, guide: Guide, data: Sites, spacing: float) -> Sites:
        """The network's nodes within a margin of the data."""
        points, plane = guide.residuals.points, guide.frame.plane
        margin = max(4 * guide.flight_height, 5 * spacing, guide.line_spacing)
        require_memory(400 * (data.diagonal / spacing) ** 2, f"centres {spacing:g} m apart")
        margin_degrees = margin / 110e3
        south, north = (
            max(points.latitude.min() - margin_degrees, -90),
            min(points.latitude.max() + margin_degrees, 90),
        )
        min_cosine = max(np.cos(np.radians(max(-south, north))), 1e-9)
        spread = np.abs(wrap_longitude(points.longitude - plane.longitude)).max()
        half_width = min(spread + margin_degrees / min_cosine, 180)
        x, y = plane.project(
            *network(self.network, spacing, south, north, plane.longitude, half_width)
        )
        near = (
            KDTree(np.c_[data.x, data.y]).query(np.c_[x, y], distance_upper_bound=margin)[0]
            <= margin
        )
        return Sites(x[near], y[near], np.zeros(near.sum()), np.ones(near.sum()))

    def _kernel(
        self, guide: Guide, centres: Sites, k_max: float, spacing: float
    ) -> tuple[Covariance, dict[str, Any]]:
        """The basis function and its metadata.

        It is scaled so that coefficients which sample a wave of amplitude 1 in the pass band give
        that wave at 1 mGal on the level.
        """
        frame = guide.frame.levelled(guide.level)
        k_min = frame.wavenumber(
            0.7 * guide.residuals.reference_degree if self.min_degree is None else self.min_degree
        )
        described: dict[str, Any] = {
            "band_degrees": [round(edge * frame.radius) for edge in (k_min, k_max)]
        }
        band = Band(k_min / 2, k_min, k_max, True)
        if k_min >= k_max / 1.1:
            raise InputError(f"degrees {described['band_degrees']} are too narrow a band")
        depth = self.depth or 4 * spacing
        if self.kernel == "poisson":
            band, described = Band(1.0, 0.0, 24 / depth, False), {"depth_m": float(depth)}
        reach = guide.field.covariance.reach
        k, weight = band.native().nodes(
            np.array([band.top / 2]), centres.diagonal + 3 * reach + 30 / k_max
        )
        shape = band.above_reference(k)
        if self.kernel == "blackman":
            phase = 2 * np.pi * np.clip(k / k_max, 0.5, 1)
            shape *= (0.42 - 0.5 * np.cos(phase) + 0.08 * np.cos(2 * phase)) ** 2
        elif self.kernel == "poisson":
            shape *= (k * depth / 3) ** 3 * np.exp(3 - k * depth)
        weight = weight * shape * k * spacing**2 / (2 * np.pi)
        empty = np.zeros(0)
        return Covariance(
            frame, k, weight, empty, empty, ScaleMap(), reach, -min(5 / k_max, depth / 2)
        ), described
