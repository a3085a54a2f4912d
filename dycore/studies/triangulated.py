"""Linear interpolation between scattered points, on their Delaunay triangles."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import Delaunay, KDTree, QhullError

from dycore.arrays import Floats, Integers

OVERLAP = 0.5  # the sine of the latitude to which a hemisphere's triangles reach into the other


def weights(points: Floats, targets: Floats, on_sphere: bool) -> csr_array:
    """The matrix from values at the points to values at the targets. Both are [point, 3], as `in_space` gives them.

    Points that coincide, as nodes on an element's edge do, count with their mean.
    A target outside all triangles takes the nearest point.
    """
    distinct, number, copies = np.unique(points.round(9) + 0.0, axis=0, return_inverse=True, return_counts=True)
    corners, shares = np.zeros(targets.shape, np.int64), np.full(targets.shape, np.nan)
    if on_sphere:
        for sign in (1, -1):
            near, wanted = np.flatnonzero(sign * distinct[:, 2] > -OVERLAP), sign * targets[:, 2] >= 0
            # The stereographic projection keeps circles, and with them the Delaunay triangles.
            found, shares[wanted] = _locate(
                *(p[:, :2] / (1 + sign * p[:, 2:]) for p in (distinct[near], targets[wanted]))
            )
            corners[wanted] = near[found]
    else:
        corners, shares = _locate(distinct[:, :2], targets[:, :2])
    if (outside := np.isnan(shares[:, 0])).any():
        corners[outside], shares[outside] = KDTree(distinct).query(targets[outside])[1][:, None], 1 / 3
    number = number.ravel()
    mean = csr_array((1 / copies[number], (number, np.arange(len(points)))))
    rows = np.arange(0, shares.size + 1, 3)
    return csr_array((shares.ravel(), corners.ravel(), rows), (len(targets), len(distinct))) @ mean


def _locate(points: Floats, targets: Floats) -> tuple[Integers, Floats]:
    """The corners of the triangle around each target, and its barycentric coordinates: NaN where there is none."""
    nowhere = np.zeros((len(targets), 3), np.int64), np.full((len(targets), 3), np.nan)
    if len(targets) == 0:
        return nowhere
    try:
        triangles = Delaunay(points)
    except QhullError:  # too few points
        return nowhere
    found = triangles.find_simplex(targets)
    transform = triangles.transform[found]
    two = (transform[:, :2] * (targets - transform[:, 2])[:, None]).sum(axis=2)
    shares = np.column_stack([two, 1 - two.sum(axis=1)])
    return triangles.simplices[found], np.where(found[:, None] < 0, np.nan, shares)
