"""The concave outline of some sites, which is the area that they survey."""

import contextlib
import heapq

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from pyexageostat.arrays import Flags, Floats

_CELLS_ACROSS = 200  # sites closer than this resolves count as one
_WIDEST_BAY, _BAY_SPACINGS = 0.2, 3.0  # of the diagonal, and of the sites' spacing


class Outline:
    """The sites' triangulation, less the bays that a long edge closes (Duckham et al., 2008).

    It lies in the plane of the first two coordinates, or on the sphere in the tangent plane. Sites
    on a line, or all round the globe, have no outline, and every point is then inside.
    """

    def __init__(self, space: Floats, on_sphere: bool) -> None:
        self._centre, self._axes = space.mean(axis=0), np.eye(space.shape[1])
        self._radius = float(np.linalg.norm(space[0])) if on_sphere else 0.0
        if on_sphere:  # the last axis points through the sites
            self._axes = np.linalg.svd(self._centre[None])[2][::-1]
        turned = (space - self._centre) @ self._axes.T
        self._box, self._triangles = (turned.min(axis=0), turned.max(axis=0)), None
        if space.shape[1] > 1 and not (on_sphere and np.min(space @ self._centre) <= 0):
            with contextlib.suppress(QhullError):
                self._triangulate(turned[:, :2])

    def holds(self, space: Floats, margin: float = 0.0) -> Flags:
        """Which points lie inside, or within a margin that is at least half the sites' spacing."""
        if self._triangles is None:
            return np.ones(len(space), bool)
        flat = (space - self._centre) @ self._axes[:2].T
        is_near = self._border.query(flat)[0] <= max(margin, self._spacing / 2)
        is_inside = is_near | self._is_kept[self._triangles.find_simplex(flat)]
        return is_inside & (space @ self._centre > 0) if self._radius else is_inside

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """At most so many random points, spread evenly over the part of the sites' box inside."""
        points = rng.uniform(*self._box, (4 * count, len(self._axes))) @ self._axes + self._centre
        if self._radius:
            points *= self._radius / np.linalg.norm(points, axis=1, keepdims=True)
        is_inside = self.holds(points)
        return (points[is_inside] if is_inside.any() else points)[:count]

    def _triangulate(self, flat: Floats) -> None:
        diagonal = float(np.linalg.norm(np.ptp(flat, axis=0))) or 1.0
        cells = np.floor(flat * _CELLS_ACROSS / diagonal) @ [1, 4 * _CELLS_ACROSS]
        flat = flat[np.unique(cells, return_index=True)[1]]
        triangles = Delaunay(flat)
        corners = flat[triangles.simplices]
        areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
        longest = max(_WIDEST_BAY * diagonal, _BAY_SPACINGS * np.sqrt(areas.sum() / len(flat)))
        is_kept = _peeled(triangles, longest)
        self._spacing = max(np.sqrt(areas[is_kept[:-1]].sum() / len(flat)), diagonal / 50)
        own, far = np.nonzero(is_kept[:-1, None] & ~is_kept[triangles.neighbors])
        starts, ends = corners[own, far - 1], corners[own, far - 2]
        along = starts + np.linspace(0, 1, 64)[:, None, None] * (ends - starts)
        self._border = KDTree(along.reshape(-1, 2))
        self._triangles, self._is_kept = triangles, is_kept


def _peeled(triangles: Delaunay, longest: float) -> Flags:
    """Which triangles stay once those on a border edge over `longest` go, the longest first.

    One stays if its far corner is on the border too, so the outline is one piece that has every
    site. A last entry, which is False, stands for the outside.
    """
    vertices, neighbors = triangles.simplices, triangles.neighbors
    corners = triangles.points[vertices]
    lengths = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1), axis=2)
    is_kept = np.append(np.ones(len(vertices), bool), False)
    on_border = set(triangles.convex_hull.flat)
    edges = sorted((-lengths[k, far], k, far) for k, far in np.argwhere(neighbors < 0))
    while edges and -edges[0][0] > longest:
        _, k, far = heapq.heappop(edges)
        if vertices[k, far] not in on_border:
            is_kept[k] = False
            on_border.add(vertices[k, far])
            for other in np.delete(neighbors[k], far):
                own = list(neighbors[other]).index(k)
                heapq.heappush(edges, (-lengths[other, own], other, own))
    return is_kept
