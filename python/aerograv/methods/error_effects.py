"""How random and systematic errors grow with flight height (Zhao et al. 2017, eq. 28 and 29)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.coordinates.geometry import LocalPlane
from ..data.grids.nodes import GridNodes
from ..errors import InputError
from ..limits import require_at_most
from ..runtime import report_progress
from .grids.poisson import Poisson
from .grids.sphere import SphereGrid

# The largest grid. The dense inverse of its Poisson matrix takes 200 MB and some seconds.
_MAX_NODES = 5000


def error_effects(
    region: str | Sequence[float],
    spacing: str | float,
    heights: Sequence[float],
    *,
    noise_std: float = 1.0,
    systematic_error: ArrayLike = 0.0,
    cap: float = 1.0,
) -> pd.DataFrame:
    """The RMS that errors cause in the plain inverse Poisson solution on a grid.

    With J the inverse of Poisson's matrix and t nodes, the random error effect is noise_std
    sqrt(tr(J J') / t), and the systematic one is the norm of J s over sqrt(t).

    Parameters
    ----------
    region : str or sequence of float
        West/east/south/north in degrees.
    spacing : str or float
        The grid spacing in degrees, or in arc minutes as ``"5m"``.
    heights : sequence of float
        The flight heights, in m above the grid.
    noise_std : float
        The standard deviation of the white noise, in mGal.
    systematic_error : float or array
        The systematic error s in mGal: a number, or a row for each latitude.
    cap : float
        The radius of integration in degrees.

    Returns
    -------
    DataFrame
        A row for each ``height``, with ``ree`` and ``see`` in mGal.

    Notes
    -----
    The matrix is inverted, so the grid has at most 5,000 nodes.

    References
    ----------
    Zhao et al. 2017, Sensors 17, 1205, eq. 28 and 29.

    Examples
    --------
    >>> import aerograv as ag
    >>> ag.error_effects("8/9/46/47", "5m", [2000, 6000])["ree"].is_monotonic_increasing
    True
    """
    nodes = GridNodes.covering(region, spacing)
    size = nodes.shape[0] * nodes.shape[1]
    require_at_most(size, _MAX_NODES, "the number of nodes for error effects")
    if min(nodes.shape) < 2 or min(heights, default=0) <= 0 or not cap > 0:
        raise InputError("error effects need 2 x 2 nodes or more, and positive heights and cap")
    try:
        errors = np.broadcast_to(np.asarray(systematic_error, dtype=float), nodes.shape).ravel()
    except ValueError:
        raise InputError(
            f"the systematic error does not fit the grid's shape, {nodes.shape}"
        ) from None
    grid = SphereGrid.on_nodes(nodes, LocalPlane.around(*nodes.flat()), 0.0)
    rows, columns = nodes.shape
    column_distance = np.abs(np.subtract.outer(np.arange(columns), np.arange(columns)))
    table = []
    for number, height in enumerate(heights):
        report_progress("error effects", number / len(heights))
        poisson = Poisson(grid, height, cap)
        # Along a parallel the matrix depends only on the distance between two columns.
        first_column = np.eye(columns)[0]
        responses = np.array([poisson(np.outer(unit, first_column)) for unit in np.eye(rows)])
        inverse = np.linalg.inv(
            responses[:, :, column_distance].transpose(1, 2, 0, 3).reshape(size, size)
        )
        effects = noise_std * np.linalg.norm(inverse), np.linalg.norm(inverse @ errors)
        table.append((height, *(effect / size**0.5 for effect in effects)))
    return pd.DataFrame(table, columns=["height", "ree", "see"])
