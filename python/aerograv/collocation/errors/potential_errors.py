"""Error variances that depend on distant data: of height anomalies and their differences, of the
horizontal components, and of gravity from gradients."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from ... import _core
from ...data.arrays import Flags, Floats
from ...data.quantities import DISTURBANCE, HEIGHT_ANOMALY, HORIZONTAL
from ...runtime import native
from ..model.covariance import Covariance
from ..model.frame import Sites
from ..model.noise_model import NoiseArrays
from ..model.observation_design import Equations
from .sampling import sampled
from .zones import Zone, correlations, zones_of

# In widths of a zone's kernel: two places share a neighbourhood up to the first distance, and their
# errors count as independent from the second on, which can only overrate their difference.
_TOGETHER, _APART = 1.0, 2.0
_GRAVITY = 9.8e5  # mGal
# They find a variance that changes little from place to place.
_PROBES = 8
# Beyond this many targets, error bars are interpolated to about 3 %: over cells of that share of a
# kernel's width, and more coarsely where the finest zone's part varies by under the last figure.
_MANY_TARGETS, _CELLS_A_WIDTH, _LOST = 10_000, 2.0, 0.15


class Solved(Protocol):
    """What is needed here of a ``CollocationField``."""

    covariance: Covariance
    sources: Sites
    averaged: Equations
    noise: NoiseArrays
    offset: float
    datum_std: float
    overlap: float
    free_levels: Floats

    def left_over(
        self, prior: Floats, terms: Floats, influence: Floats, targets: Sites, local: bool
    ) -> Floats: ...


class PotentialErrors:
    def __init__(self, field: Solved) -> None:
        self._field = field
        self._zones = zones_of(field.covariance, field.averaged, field.noise)
        if field.averaged.sites.functionals.size:
            self._allow_for_known_short_waves()
        if field.free_levels.any():
            last, levels = self._zones[-1], np.diag(field.free_levels)[:, field.free_levels > 0]
            sites = last.equations.sites.with_features(last.equations.at_sites(levels))
            self._zones[-1] = replace(last, equations=replace(last.equations, sites=sites))

    def _allow_for_known_short_waves(self) -> None:
        """Stations among gradients, or levelling among gravity, tell the long wavelengths. The
        short ones that they hold too are no noise, as far as the main data tell them."""
        field, zones = self._field, self._zones
        centres, data_set = field.averaged.centres, field.averaged.data_set
        power = centres.functionals[:, 0]
        main = KDTree(np.c_[centres.x, centres.y][power == power[0]])

        def among_main(sites: Sites) -> Flags:
            return main.query(np.c_[sites.x, sites.y])[0] < zones[0].outer

        for number in np.unique(data_set[power < power[0]]):
            stations = centres[data_set == number]
            if not len(stations := stations[among_main(stations)]):
                continue
            probes, left = stations[:: len(stations) // _PROBES + 1], 0.0
            for finer, zone in pairwise(zones):
                left += float(np.mean(self._alone(finer, field.covariance, probes, DISTURBANCE)))
                rows = (zone.equations.data_set == number) & among_main(zone.equations.centres)
                zone.noise.diagonal[rows] -= np.maximum(zone.aliased[rows] - left, 0)

    def reach_of_gravity(self, targets: Sites) -> Flags:
        """The targets that have scalar gravity in the finest zone's kernel."""
        centres = self._field.averaged.centres
        gravity = centres[(centres.functionals[:, :2] == 0).all(axis=1)]
        distance = KDTree(np.c_[gravity.x, gravity.y]).query(np.c_[targets.x, targets.y])[0]
        return distance <= self._zones[0].outer

    def variance(
        self, covariance: Covariance, targets: Sites, quantity: str, partners: Sites | None
    ) -> Floats:
        sources, zones = self._field.sources, self._zones
        if partners is None:
            parts = self._parts(covariance, targets, quantity)
            level = self._offset if quantity == HEIGHT_ANOMALY else self._field.offset
            offset = level * covariance.influence(sources, targets)
            close = np.full(len(targets), float(quantity in HORIZONTAL))
        else:
            parts = [self._between(zone, covariance, targets, partners) for zone in zones]
            offset = self._dome(targets) - self._dome(partners)
            close = np.exp(-_distance(targets, partners) / zones[0].outer)
        stds = np.sqrt(parts)
        of_heights, of_slopes = (
            np.einsum("it,ij,jt->t", stds, correlations(zones, sources.diagonal + 1, slopes), stds)
            for slopes in (False, True)
        )
        return (1 - close) * of_heights + close * of_slopes + offset**2

    def _parts(self, covariance: Covariance, targets: Sites, quantity: str) -> list[Floats]:
        """Each zone's. At many targets they are interpolated, since each is as smooth as its
        kernel; so is the finest, if its changes are lost beside the others."""
        finest, *coarser = (
            partial(self._alone, zone, covariance, quantity=quantity) for zone in self._zones
        )
        if len(targets) <= _MANY_TARGETS or not coarser:
            return [each(targets) for each in (finest, *coarser)]
        cells = [zone.inner / _CELLS_A_WIDTH for zone in self._zones[1:]]
        parts = [sampled(each, targets, cell) for each, cell in zip(coarser, cells, strict=True)]
        probes = targets[np.random.default_rng(0).choice(len(targets), 4 * _PROBES)]
        if np.std(np.sqrt(finest(probes))) > _LOST * np.sqrt(
            np.quantile(np.sum(parts, axis=0), 0.1)
        ):
            return [finest(targets), *parts]
        return [sampled(finest, targets, 4 * self._zones[0].outer), *parts]

    @property
    def _offset(self) -> float:
        """The doubt about the data's mean level, as the potential of a disc, over gravity."""
        field = self._field
        return np.hypot(field.offset, field.datum_std) * field.sources.diagonal / 3 / _GRAVITY

    def _dome(self, targets: Sites) -> Floats:
        """The same from place to place. At the disc's rim it is 2 / pi of that at the centre."""
        sources = self._field.sources
        x, y = ((each.min() + each.max()) / 2 for each in (sources.x, sources.y))
        out = np.hypot(targets.x - x, targets.y - y) / (sources.diagonal / 2.5 + 1)
        return self._offset / np.sqrt(1 + 1.5 * out**2)

    def _alone(
        self, zone: Zone, covariance: Covariance, targets: Sites, quantity: str = HEIGHT_ANOMALY
    ) -> Floats:
        targets, covariance = _for_zone(zone, targets), _within(zone, covariance)
        prior = covariance.variance(targets, quantity, zone.passband)
        influence = covariance.influence(self._field.sources, targets)
        return self._left_over(zone, covariance, prior, influence, targets, None, quantity)

    def _between(
        self, zone: Zone, covariance: Covariance, targets: Sites, partners: Sites
    ) -> Floats:
        ends = [covariance.influence(self._field.sources, each) for each in (targets, partners)]
        widths = _distance(targets, partners) / zone.outer
        together = np.clip((_APART - widths) / (_APART - _TOGETHER), 0, 1)
        together *= np.clip(
            1.1 - np.abs(ends[0] - ends[1]) * 1.1 / np.maximum(np.maximum(*ends), 0.01), 0, 1
        )
        variance = np.zeros(len(targets))
        if (rows := together < 1).any():
            apart = sum(self._alone(zone, covariance, each[rows]) for each in (targets, partners))
            variance[rows] = (1 - together[rows]) * apart
        if (rows := together > 0).any():
            first, second = (_for_zone(zone, each[rows]) for each in (targets, partners))
            covariance = _within(zone, covariance)
            prior = covariance.difference_variance(first, second, zone.passband)
            influence = np.minimum(*ends)[rows]
            variance[rows] += together[rows] * self._left_over(
                zone, covariance, prior, influence, first, second
            )
        return variance

    def _left_over(
        self,
        zone: Zone,
        covariance: Covariance,
        prior: Floats,
        influence: Floats,
        targets: Sites,
        partners: Sites | None,
        quantity: str = HEIGHT_ANOMALY,
    ) -> Floats:
        field, near = self._field, influence > 0
        terms = np.zeros((2, len(targets)))
        terms[:, near] = _core.collocation.error_terms(
            _within(zone, field.covariance).spectrum(),
            covariance.spectrum(quantity, zone.passband),
            zone.equations.native(),
            zone.noise.native(),
            _without_levels(zone, targets[near]).native(),
            (targets[:0] if partners is None else _without_levels(zone, partners[near])).native(),
            zone.neighbours,
            field.overlap,
            native("error bars"),
        )
        return field.left_over(prior, terms, influence, targets, local=zone.inner == 0)


def _distance(sites: Sites, others: Sites) -> Floats:
    return np.hypot(sites.x - others.x, sites.y - others.y)


def _within(zone: Zone, covariance: Covariance) -> Covariance:
    return covariance.below(zone.top) if zone.inner else covariance


def _for_zone(zone: Zone, targets: Sites) -> Sites:
    """A global model's errors are long waves, and belong to the last zone."""
    return targets if np.isinf(zone.outer) else replace(targets, features=0 * targets.features)


def _without_levels(zone: Zone, targets: Sites) -> Sites:
    """The data's unknown levels are further features, which no target has."""
    levels = zone.equations.sites.features.shape[1] - targets.features.shape[1]
    return targets.with_features(np.zeros((len(targets), levels))) if levels else targets
