"""A solved collocation."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ... import _core
from ...data.arrays import Floats, State
from ...data.dense_paths import along_paths
from ...data.points import Points
from ...data.quantities import (
    ANOMALY,
    ARC_SECOND,
    DEFLECTIONS,
    DISTURBANCE,
    GRADIENTS,
    HEIGHT_ANOMALY,
)
from ...interface.fields import Field
from ...runtime import native
from ..geology.geology import Geology
from ..model.covariance import Covariance, KernelSum
from ..model.effort import USUAL_EFFORT
from ..model.frame import Sites
from ..model.functionals import FUNCTIONALS, of_row
from ..model.noise_model import NoiseArrays
from ..model.observation_design import Equations

if TYPE_CHECKING:
    from ..errors.potential_errors import PotentialErrors

# Observations behind an error bar where distant data matter, and to measure that. Fewer
# overrate the error, and the time goes with the square.
MANY_NEIGHBOURS, _FAR_NEIGHBOURS = 768, 2048
# The share of the missed signal that comes from well outside the local scale's window. With less,
# error bars in a plain beside mountains are too narrow; with more, they follow the roughness less.
_LEAKAGE = 0.25
# The prior draws the logarithm of an estimated strength towards 0, and the wavelengths that are
# missed depart further than those that are seen. In simulations the two come to this factor.
UNSHRUNK = 1.4
# The share of the variance over which widening passes into narrowing, so that no kink shows.
_ROUNDING = 0.05
# Beyond this many targets, error bars along dense lines are interpolated, to about 1 %.
_MANY_TARGETS = 30_000


@dataclass(eq=False)
class CollocationField(Field):
    """Weights at the sources for the mean; averaged observations and their noise for the error."""

    kind: ClassVar[str] = "collocation"
    has_components: ClassVar[bool] = True

    covariance: Covariance
    sources: Sites
    weights: Floats
    gridding: tuple[float, int]
    averaged: Equations
    noise: NoiseArrays
    #: What is left of a neighbourhood's error variance once the data beyond it count too.
    distant_data_factor: float = 1.0
    neighbours: int = USUAL_EFFORT.neighbours
    #: In mGal, the error of the data's mean level beyond what the covariances hold.
    offset: float = 0.0
    #: How far neighbourhoods blend, as a share of their squares' half side.
    overlap: float = 0.3
    #: Heights above the base, and the factor by which the fit's uncertainty raises variances there.
    factors: Floats = field(default_factory=lambda: np.array([[0.0], [1.0]]))
    #: In mGal, a constant of the stations that the model lacks. It has no potential.
    datum: float = 0.0
    datum_std: float = 0.0
    #: At the sites of ``averaged``, the columns of effects times their standard deviations.
    terrain_column: Floats = field(default_factory=lambda: np.zeros(0))
    instrument_columns: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    #: For each data set of another quantity, the standard deviation of its unknown level.
    free_levels: Floats = field(default_factory=lambda: np.zeros(0))
    #: The signal's local strength and strike; ``None`` if they were not looked for.
    geology: Geology | None = None
    #: Whether the error bars follow them.
    follows_signal: bool = True
    #: What GNSS/levelling adds, which the gravity data miss.
    levelling: "CollocationField | None" = None
    #: Weights at the sources. For each fault with a probability p, they give what it changes in the
    #: field, times the root of p (1 - p).
    doubts: list[Floats] = field(default_factory=list)
    #: The field that this one continues to any depth, which has the same zones.
    shallow: "CollocationField | None" = None
    parameters: dict[str, Any] = field(default_factory=dict)

    @property
    def signal_covariance(self) -> Covariance:
        return self.covariance

    @property
    def sum(self) -> KernelSum:
        return KernelSum(self.covariance, self.sources, self.weights, self.gridding)

    def mean(self, points: Points, quantity: str) -> Floats:
        targets = self.covariance.targets(points, quantity)
        values = self.sum.at_sites(targets, quantity)
        if self.geology:
            values += self.geology.at_sites(self.covariance, targets, quantity)
        if self.levelling:
            values += self.levelling.mean(points, quantity)
        if self.datum and quantity in (DISTURBANCE, ANOMALY):
            values += self.datum * self.covariance.influence(self.sources, targets)
        return values

    def local_signal(self, points: Points) -> Floats | None:
        return self.geology.maps(self.covariance.frame.sites(points)) if self.geology else None

    def bottomless(self) -> "CollocationField":
        return replace(self, covariance=self.covariance.bottomless(), shallow=self)

    @cached_property
    def potential_errors(self) -> "PotentialErrors":
        from ..errors.potential_errors import PotentialErrors

        return self.shallow.potential_errors if self.shallow else PotentialErrors(self)

    def std(self, points: Points, quantity: str, terrain_std: Floats | None = None) -> Floats:
        std = self._own_std(points, quantity, terrain_std)
        for each in self._doubt_fields():
            std = np.hypot(std, each.value(points, quantity))
        return np.hypot(std, self.levelling.std(points, quantity)) if self.levelling else std

    def _doubt_fields(self) -> Iterator["CollocationField"]:
        plain = replace(self, geology=None, levelling=None, datum=0.0)
        return (replace(plain, weights=each.astype(float)) for each in self.doubts)

    def _own_std(self, points: Points, quantity: str, terrain_std: Floats | None) -> Floats:
        of_gravity = quantity in (DISTURBANCE, ANOMALY)
        if of_gravity and not self._from_other_quantity:
            return self._gravity_std(points, quantity, terrain_std)
        std = np.hypot(self._other_std(points, quantity), 0 if terrain_std is None else terrain_std)
        if of_gravity:
            # Zones cannot tell that the error vanishes at a station. Both figures leave some data
            # out, so the lesser holds.
            rows = self.potential_errors.reach_of_gravity(self.covariance.frame.sites(points))
            if rows.any():
                own = None if terrain_std is None else terrain_std[rows]
                std[rows] = np.minimum(std[rows], self._gravity_std(points[rows], quantity, own))
        return std

    @property
    def _from_other_quantity(self) -> bool:
        """Whether the main data set is not scalar gravity."""
        functionals = self.averaged.sites.functionals
        return bool(functionals.size) and of_row(functionals[0]) != FUNCTIONALS[DISTURBANCE]

    def _gravity_std(self, points: Points, quantity: str, terrain_std: Floats | None) -> Floats:
        """An uncertain effect is one more part of the covariance. The instrument's is 0 at the
        targets, and the data tell much of the terrain's."""
        targets, averaged = self.covariance.targets(points, quantity), self.averaged
        sites = averaged.sites
        if terrain_std is not None and self.terrain_column.size:
            sites = sites.with_features(self.terrain_column[:, None])
            targets = targets.with_features(terrain_std[:, None])
        if (columns := self.instrument_columns).size:
            sites = sites.with_features(columns)
            targets = targets.with_features(np.zeros((len(targets), columns.shape[1])))
        uncertain = replace(self, averaged=replace(averaged, sites=sites))
        return np.sqrt(uncertain.error_variance(targets, quantity))

    def _other_std(self, points: Points, quantity: str) -> Floats:
        if quantity not in DEFLECTIONS:
            targets = self.covariance.targets(points, quantity)
            return np.sqrt(self.error_variance(targets, quantity, zoned=quantity not in GRADIENTS))
        *ends, step = self.either_side(points, quantity)
        behind, ahead = (self.covariance.targets(each, HEIGHT_ANOMALY) for each in ends)
        ahead = replace(ahead, z=behind.z, scale=behind.scale)
        return np.sqrt(self.error_variance(behind, HEIGHT_ANOMALY, ahead)) / step / ARC_SECOND

    def difference_std(self, points: Points, others: Points) -> Floats:
        targets, partners = (
            self.covariance.targets(each, HEIGHT_ANOMALY) for each in (points, others)
        )
        std = np.sqrt(self.error_variance(targets, HEIGHT_ANOMALY, partners))
        for each in self._doubt_fields():
            std = np.hypot(
                std, each.mean(points, HEIGHT_ANOMALY) - each.mean(others, HEIGHT_ANOMALY)
            )
        return (
            np.hypot(std, self.levelling.difference_std(points, others)) if self.levelling else std
        )

    def error_variance(
        self, targets: Sites, quantity: str, partners: Sites | None = None, zoned: bool = False
    ) -> Floats:
        """At the targets; or for height anomalies, of each less that at its partner. It is
        ``zoned`` for what depends on distant data too."""
        variance = np.zeros(len(targets))
        z = targets.z if partners is None else np.minimum(targets.z, partners.z)
        for covariance, share in self.covariance.by_depth(z):
            if not (rows := share > 0).any():
                continue
            if zoned or quantity == HEIGHT_ANOMALY:
                others = None if partners is None else partners[rows]
                part = self.potential_errors.variance(covariance, targets[rows], quantity, others)
            elif rows.sum() > _MANY_TARGETS:
                part = self._variance_along_paths(covariance, targets[rows], quantity)
            else:
                part = self._variance(covariance, targets[rows], quantity)
            variance[rows] += share[rows] * part
        return variance

    def _variance_along_paths(
        self, covariance: Covariance, targets: Sites, quantity: str
    ) -> Floats:
        """The variance changes little over a radian of the shortest wave, or over the height."""
        radian = 1 / float(covariance.wavenumber[-1])
        return along_paths(
            lambda rows: self._variance(covariance, targets[rows], quantity),
            np.c_[targets.x, targets.y, targets.z],
            np.clip(3 * targets.z, 2 * radian, 16 * radian),
            slack=0.1 * radian,
            tolerance=0.02,
        )

    def _variance(self, covariance: Covariance, targets: Sites, quantity: str) -> Floats:
        influence = covariance.influence(self.sources, targets)
        terms = np.zeros((2, len(targets)))
        terms[:, influence > 0] = self._error_terms(
            covariance.spectrum(quantity), targets[influence > 0], self.neighbours
        )
        variance = self.left_over(covariance.variance(targets, quantity), terms, influence, targets)
        return variance + (self.offset * influence) ** 2 * (quantity in (DISTURBANCE, ANOMALY))

    def left_over(
        self, prior: Floats, terms: Floats, influence: Floats, targets: Sites, local: bool = True
    ) -> Floats:
        """The error variance, from the prior's and the two terms of ``aerograv::ErrorTerms``.

        The terms are those of the stationary covariance. Its error has a part from the noise and a
        part from the signal it misses, and only the second grows with the ``local`` strength. A
        solution that follows that strength does better: its error grows as a power of it.
        """
        from_noise = terms[1] * influence**2
        missed = prior - terms[0] * influence * (2 - influence) - from_noise
        # Rounding leaves about 1e-6 of the prior variance undecided.
        missed = np.maximum(missed, 1e-6 * prior)
        doubt = np.interp(targets.z, *self.factors)
        if not local:
            return doubt * (missed + from_noise)
        error = missed + from_noise
        unknown = np.sqrt(np.minimum(error / np.maximum(prior, 1e-300), 1))
        gain = self.distant_data_factor + (1 - self.distant_data_factor) * unknown
        strength = (1 - _LEAKAGE) * self.covariance.scale.at(targets) ** 2 + _LEAKAGE
        variance = strength * missed + from_noise
        if self.geology and self.geology.varying and self.follows_signal:
            strength = self.geology.error_factor(targets)
            power = np.minimum(UNSHRUNK * missed / np.maximum(error, 1e-300), 1)
            # Where little is known, long wavelengths are missed too, and those are not weakened.
            adapted = error * strength ** (power * (1 - unknown**2 * (strength < 1)))
            # Error bars widen on suspicion, and narrow only as far as the evidence goes.
            change, belief = adapted - variance, self.geology.belief
            widening = (change + np.hypot(change, _ROUNDING * variance)) / 2
            variance = variance + belief * change + (1 - belief) * widening
        return doubt * gain * variance

    def measure_distant_data_factor(self) -> float:
        """From probes in the middle of the survey, with many more neighbours.

        A sharp top edge of the spectrum ties a target to distant data, which a neighbourhood omits.
        """
        centres = self.averaged.centres
        from_middle = np.hypot(centres.x - np.median(centres.x), centres.y - np.median(centres.y))
        middle = np.argsort(from_middle)[: 2 * self.neighbours // 3]
        probes = centres[middle[:: len(middle) // 64 + 1]]
        # Off the lines too, where distant data help most.
        x, y = (0.7 * axis + 0.3 * np.roll(axis, len(axis) // 2) for axis in (probes.x, probes.y))
        probes = Sites(x, y, np.zeros(len(x)), np.ones(len(x)), probes.features)
        prior = self.covariance.variance(probes, DISTURBANCE)
        near, far = (
            np.mean(prior - self._error_terms(self.covariance.spectrum(), probes, count)[0])
            for count in (self.neighbours, _FAR_NEIGHBOURS)
        )
        # `_variance` gives back a share of the gain, the more the less the data tell.
        unknown = min(np.sqrt(max(near, 0) / prior.mean()), 0.5)
        return float(np.clip((far / max(near, 1e-300) - unknown) / (1 - unknown), 0.25, 1))

    def _error_terms(
        self, cross: "_core.collocation.Spectrum", targets: Sites, neighbours: int
    ) -> tuple[Floats, Floats]:
        return _core.collocation.error_terms(
            self.covariance.spectrum(),
            cross,
            self.averaged.native(),
            self.noise.native(),
            targets.native(),
            targets[:0].native(),
            neighbours,
            self.overlap,
            native("error bars"),
        )

    def state(self) -> State:
        equations = {each.name: getattr(self.averaged, each.name) for each in fields(self.averaged)}
        # Three keys of the file format are older than the names in the code.
        equations["tick"] = equations.pop("sample_number")
        return self.sum.state() | {
            "summary": equations | {"sites": vars(self.averaged.sites)},
            "noise": vars(self.noise),
            "far_gain": self.distant_data_factor,
            "neighbours": self.neighbours,
            "offset": self.offset,
            "overlap": self.overlap,
            "factors": self.factors,
            "datum": self.datum,
            "datum_std": self.datum_std,
            "terrain_column": self.terrain_column,
            "instrument_columns": self.instrument_columns,
            "geology": self.geology and self.geology.state(),
            "follows_signal": self.follows_signal,
            "free_levels": self.free_levels,
            "levelling": self.levelling and self.levelling.state(),
            "doubts": self.doubts,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        whole, equations = KernelSum.from_state(state), dict(state["summary"])
        equations |= {"sites": Sites(**equations["sites"]), "sample_number": equations["tick"]}
        del equations["tick"]
        return cls(
            whole.kernel,
            whole.sources,
            whole.weights,
            whole.gridding,
            Equations(**equations),
            NoiseArrays(**state["noise"]),
            state["far_gain"],
            state["neighbours"],
            state["offset"],
            state["overlap"],
            state["factors"],
            state["datum"],
            state["datum_std"],
            state["terrain_column"],
            state["instrument_columns"],
            state["free_levels"],
            state["geology"] and Geology.from_state(state["geology"]),
            state["follows_signal"],
            state["levelling"] and cls.from_state(state["levelling"]),
            state["doubts"],
        )
