"""The covariance, given a model's data, between observations that are not yet made and what they
would tell of: a quantity at some points, or the model's own effects."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.base.arrays import Floats
from ...data.base.quantities import ANOMALY, DEFLECTIONS, DISTURBANCE, GRADIENTS
from ...data.coordinates.points import Points
from ...runtime import core_execution
from ..model.sparse import Sparse
from .added import AddedObservations, is_gravity
from .error_model import MAX_UNPATCHED_OBSERVATIONS, ErrorModel
from .targets import PosteriorTargets, restored_effects

# The share of its own variance that is added to each observation's. Rounding in the covariance
# tables must not pass for information.
_JITTER = 1e-6


class JointCovariance(NamedTuple):
    #: Between the wanted values, as rows, and the observations.
    cross: Floats
    #: Among the observations, with their noise.
    among: Floats


def with_points(
    model: ErrorModel,
    added: AddedObservations,
    points: Points,
    quantity: str,
    terrain_std: Floats | None,
    distant: bool,
) -> JointCovariance:
    """For ``quantity`` at the points. The model's terms must hold across them all."""
    whole = model.covariance
    sites = whole.targets(points, quantity)
    if quantity in DEFLECTIONS:
        sites = whole.frame.observing(points, quantity)
    # A point below the source surface is a blend of copies, as in `PosteriorErrors`.
    levels = list(whole.by_depth(sites.z))
    shares = np.array([share for _, share in levels])
    level, point = np.nonzero(shares)
    datum = np.full(len(points), float(quantity in (DISTURBANCE, ANOMALY)))
    wanted = PosteriorTargets(
        sites[point],
        [each.gain_on(whole, quantity) for each, _ in levels],
        level,
        model.strength_at(sites[point]),
        np.ones(len(point)),
        restored_effects(model.effects, datum, terrain_std).at_rows(point),
    )
    of_copies = _joint(model, added, wanted, distant)
    cross = np.zeros((len(points), len(added)))
    np.add.at(cross, point, shares[level, point][:, None] * of_copies.cross)
    return JointCovariance(cross, of_copies.among)


def needs_distant_data(model: ErrorModel, added: AddedObservations, quantity: str) -> bool:
    """Whether the quantity or the observations depend on more than the nearest data."""
    if not model.of_gravity:
        return quantity not in GRADIENTS or bool(is_gravity(added.equations.sites).any())
    return quantity not in (DISTURBANCE, ANOMALY, *GRADIENTS)


def with_effects_updated(model: ErrorModel, added: AddedObservations) -> ErrorModel:
    """The model with the effects' covariance after those observations, by Kalman's update. New tie
    lines thus lessen the errors of the old lines' biases, and new gravity that of an old datum."""
    from scipy.linalg import cholesky, solve_triangular

    effects, size = model.effects, len(model.effects.covariance)
    # A target with no signal and no data has the error of its effect alone.
    numbers, first = np.arange(size), added.equations.sites[np.zeros(size, dtype=int)]
    wanted = PosteriorTargets(
        replace(first, scale=0 * first.scale, features=0 * first.features),
        [np.ones(len(model.covariance.wavenumber))],
        0 * numbers,
        model.strength_at(first),
        np.zeros(size),
        Sparse(numbers, numbers, np.ones(size), size),
    )
    joint = _joint(_nearest_part(model, added), added, wanted, distant=False)
    whitened = solve_triangular(cholesky(joint.among, lower=True), joint.cross.T, lower=True)
    effects = replace(effects, covariance=effects.covariance - whitened.T @ whitened)
    return replace(model, effects=effects).with_neighbours(model.neighbours)


def _nearest_part(model: ErrorModel, added: AddedObservations) -> ErrorModel:
    """The model with as many of its observations as one dense solve takes: those nearest to the
    added ones. They predict those less well than all would, so less is learnt of the effects."""
    from scipy.spatial import KDTree

    if (size := len(model.equations)) <= MAX_UNPATCHED_OBSERVATIONS:
        return model
    old, new = model.equations.centres, added.equations.centres
    distance = KDTree(np.c_[new.x, new.y]).query(np.c_[old.x, old.y])[0]
    keep = np.isin(
        np.arange(size), np.argsort(distance, kind="stable")[:MAX_UNPATCHED_OBSERVATIONS]
    )
    effects = replace(model.effects, columns=model.effects.columns.at_rows(np.flatnonzero(keep)))
    part = replace(model, equations=model.equations[keep], noise=model.noise[keep], effects=effects)
    return part.with_neighbours(model.neighbours)


def _joint(
    model: ErrorModel, added: AddedObservations, wanted: PosteriorTargets, distant: bool
) -> JointCovariance:
    from scipy.sparse import csr_array

    equations, size = added.equations, len(wanted.sites)
    count = len(equations.sites)
    whole, ones = [np.ones(len(model.covariance.wavenumber))], np.ones(count)
    strength = model.strength_at(equations.sites)
    seen = PosteriorTargets(
        equations.sites, whole, np.zeros(count, int), strength, ones, added.at_sites
    )
    targets = PosteriorTargets.joined([wanted, seen]).native()
    matrix = model.posterior(distant).covariance(targets, core_execution("covariance"))
    sums = csr_array((equations.weight, equations.site, equations.start), (len(added), count))
    observed = sums @ matrix[size:]
    among = sums @ observed[:, size:].T + added.noise_matrix()
    among[np.diag_indices(len(added))] *= 1 + _JITTER
    return JointCovariance(observed[:, :size].T, among)
