"""The fitted model in the form that its errors are computed from. See ``aerograv::Posterior``."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ... import _core
from ...data.base.arrays import Floats, Integers, State
from ...data.base.quantities import DISTURBANCE
from ...runtime import core_execution
from ..fit.effect_errors import EffectErrors
from ..model.covariance import Covariance
from ..model.estimate import Estimate
from ..model.frame import Frame, Sites
from ..model.functionals import FUNCTIONALS, of_row
from ..model.noise_model import NoiseArrays
from ..model.observation_design import Equations
from ..model.problem import Problem
from ..model.sparse import Sparse
from ..model.system import covariance_of
from .strength import StrengthMap
from .thinning import Thinning

#: Up to this many observations, one dense solve of all costs no more than solves of local patches.
MAX_UNPATCHED_OBSERVATIONS = 1200


class _PosteriorCache(dict[bool, "_core.posterior.Posterior"]):
    """The core's posteriors, by whether they include distant data. It is pickled as empty, so
    another process builds its own."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _PosteriorCache, ()


@dataclass(frozen=True, eq=False)
class ErrorModel:
    #: The signal's covariance, at the posterior mean of the spectrum.
    covariance: Covariance
    #: Thinned observations, which hold about the information of all; and their noise.
    equations: Equations
    noise: NoiseArrays
    #: The number of nearest observations that each computation point uses without averaging.
    neighbours: int
    #: The linear effects, with their design matrix at the thinned observations.
    effects: EffectErrors = field(default_factory=EffectErrors.none)
    #: For a signal that varies: the map of its strength; and the share of each of the covariance's
    #: Bessel terms that the strength multiplies.
    strength: StrengthMap | None = None
    varying: Floats = field(default_factory=lambda: np.zeros(0))
    #: The altimetric data sets, whose errors are too large to average them with other data.
    altimetric: tuple[int, ...] = ()
    _posteriors: _PosteriorCache = field(default_factory=_PosteriorCache)

    @classmethod
    def of(
        cls,
        problem: Problem,
        estimate: Estimate,
        effects: EffectErrors | None = None,
        extent: float = 0.0,
        neighbours: int | None = None,
    ) -> Self:
        """Without ``effects``, the lines' biases and drifts are noise. The covariance holds across
        ``extent`` m, or else across the data."""
        estimate, effects = estimate.expected(), effects or EffectErrors.none()
        thinning = Thinning.of(problem, estimate)
        equations, of_means = thinning.equations, thinning.of_means
        if len(equations) <= MAX_UNPATCHED_OBSERVATIONS:
            # One dense solve determines the lines' errors better than the fit's likelihood did.
            effects = effects.with_line_errors_as_noise()
        noise = thinning.noise(effects.noise_terms)
        covariance = covariance_of(problem, estimate, extent or equations.sites.diagonal)
        effects = replace(effects, columns=of_means.times_sparse(effects.columns))
        model = cls(covariance, equations, noise, neighbours or problem.effort.neighbours, effects)
        sets = enumerate(problem.residuals.data_sets)
        model = replace(model, altimetric=tuple(n for n, each in sets if each.altimetric))
        if maps := estimate.maps:
            varying = maps.shares(covariance.wavenumber).sum(axis=0)
            strength = StrengthMap.of(maps, band_is_complete=estimate.signal.band.known_top)
            model = replace(model, strength=strength, varying=varying)
        return model

    @property
    def of_gravity(self) -> bool:
        """Whether the main data set is scalar gravity."""
        functionals = self.equations.sites.functionals
        return not functionals.size or of_row(functionals[0]) == FUNCTIONALS[DISTURBANCE]

    def with_neighbours(self, count: int) -> Self:
        return replace(self, neighbours=count, _posteriors=_PosteriorCache())

    @cached_property
    def for_potential(self) -> Self:
        """The model with the shared errors as noise instead of effects.

        The fit overstates their posterior variance. That hardly matters for gravity, but would for
        a geoid, whose local solutions reach far enough to estimate them again.
        """
        if not self.effects.shared_std.any():
            return self
        effects, shared = self.effects.with_shared_errors_as_noise()
        noise = replace(
            self.noise, shared=Sparse.hstack([shared, *filter(None, [self.noise.shared])])
        )
        return replace(self, effects=effects, noise=noise, _posteriors=_PosteriorCache())

    @cached_property
    def for_gravity(self) -> Self:
        """The model without the sampling bias, which is no error of gravity."""
        if not self.effects.of_sampling.any():
            return self
        return replace(
            self, effects=self.effects.without_sampling_bias(), _posteriors=_PosteriorCache()
        )

    def without_depth_limit(self) -> Self:
        return replace(self, covariance=self.covariance.without_depth_limit())

    def strength_at(self, sites: Sites) -> Floats:
        return self.strength.at(sites) if self.strength else np.ones(len(sites))

    def posterior(self, distant: bool) -> "_core.posterior.Posterior":
        if distant not in self._posteriors:
            size, nearest = len(self.equations), self.neighbours
            if size <= max(MAX_UNPATCHED_OBSERVATIONS, 2 * nearest):
                nearest = size
            self._posteriors[distant] = _core.posterior.Posterior(
                self._native(), nearest, distant, core_execution("error bars")
            )
        return self._posteriors[distant]

    def _native(self) -> "_core.posterior.ErrorModel":
        weight, equations = self.covariance.weight, self.equations
        varying = weight * self.varying if self.strength else self.varying
        steady = np.maximum(weight - varying, 0) if self.strength else weight
        return _core.posterior.ErrorModel(
            _core.collocation.Spectrum(self.covariance.wavenumber, steady),
            varying,
            equations.native(),
            self.noise.native(),
            _averaging_classes(equations, self.altimetric),
            self.strength_at(equations.centres),
            self.effects.columns.native(len(equations)),
            self.effects.covariance,
        )

    def state(self) -> State:
        """The frame is left out, since the field stores it."""
        equations = {each.name: getattr(self.equations, each.name) for each in fields(Equations)}
        effects = vars(self.effects) | {"columns": self.effects.columns._asdict()}
        del effects["noise_terms"], effects["of_lines"]
        return {
            "covariance": self.covariance.state() | {"frame": None},
            "equations": equations | {"sites": vars(self.equations.sites)},
            "noise": vars(self.noise)
            | {"shared": self.noise.shared and self.noise.shared._asdict()},
            "neighbours": self.neighbours,
            "effects": effects,
            "strength": self.strength and self.strength.state(),
            "varying": self.varying,
            "altimetric": list(self.altimetric),
        }

    @classmethod
    def from_state(cls, state: State, frame: Frame) -> Self:
        equations, noise, effects = state["equations"], state["noise"], state["effects"]
        return cls(
            Covariance.from_state(state["covariance"] | {"frame": frame.state()}),
            Equations(**equations | {"sites": Sites(**equations["sites"])}),
            NoiseArrays(**noise | {"shared": noise["shared"] and Sparse(**noise["shared"])}),
            state["neighbours"],
            EffectErrors(**effects | {"columns": Sparse(**effects["columns"])}),
            state["strength"] and StrengthMap.from_state(state["strength"]),
            state["varying"],
            tuple(state["altimetric"]),
        )


def _averaging_classes(equations: Equations, altimetric: tuple[int, ...]) -> Integers:
    """A class for each observation; distant data are averaged only within a class. Data sets of one
    functional share a class, except that stations, lines and altimetry stay apart."""
    sets, first = np.unique(equations.data_set, return_index=True)
    on_lines = np.isin(sets, equations.data_set[1:][np.diff(equations.line) == 0])
    keys = np.c_[on_lines, np.isin(sets, altimetric)]
    if (functionals := equations.sites.functionals).size:
        power, order = functionals[equations.centre[first], :2].T
        keys = np.c_[keys, power, (sets + 1) * (order > 0)]
    kind = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return kind[np.searchsorted(sets, equations.data_set)]
