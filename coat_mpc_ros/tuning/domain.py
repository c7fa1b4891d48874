"""The finite domain D of the published method and the baselines, and set expansion on it."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial import KDTree

from coat_mpc_ros.tuning.space import Array, Mask

_MOST_GRID_DIMENSIONS = 3
_POINTS_PER_LINE = 50


class Domain:
    """`points` (m, d) in the unit cube. If they form a grid, `axes` are its coordinates."""

    def __init__(self, points: Array, axes: list[Array] | None = None) -> None:
        self.points, self._axes = points, axes
        self._tree = KDTree(points)

    @classmethod
    def around(cls, seed: Array, size: int) -> "Domain":
        """A domain of about `size` points, of which one is the seed."""
        dimensions = len(seed)
        if dimensions <= _MOST_GRID_DIMENSIONS:
            axes = [np.linspace(0, 1, round(size ** (1 / dimensions))) for _ in seed]
            for axis, value in zip(axes, seed, strict=True):
                axis[np.argmin(np.abs(axis - value))] = value
            grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
            return cls(grid.reshape(-1, dimensions), axes)
        # A grid this coarse would leave no point within reach of the seed. Rays from it do.
        random = np.random.default_rng(0)
        on_axes = [np.where(axis, end, seed) for axis in np.eye(dimensions) for end in (0, 1)]
        others = random.random((max(0, size // _POINTS_PER_LINE - len(on_axes)), dimensions))
        shares = np.linspace(0, 1, _POINTS_PER_LINE + 1)[:, None, None]
        rays = seed + shares * (np.vstack([on_axes, others]) - seed)
        return cls(np.unique(rays.reshape(-1, dimensions), axis=0))

    def nearest(self, points: Array) -> NDArray[np.intp]:
        indices: NDArray[np.intp] = self._tree.query(points)[1]
        return indices

    @cached_property
    def _neighbours(self) -> tuple[Array, NDArray[np.int32]]:
        count = min(2 * self.points.shape[1] + 1, len(self.points))
        distances, indices = self._tree.query(self.points, k=list(range(2, count + 1)))
        return distances.max(axis=1), indices.astype(np.int32)

    def expand(self, start: Mask, radius: Array, allowed: Mask) -> Mask:
        """The fixed point of: an `allowed` point joins if it is within `radius` of a member.

        Walking the neighbour graph adds most points cheaply, and only ones that the definition
        adds too. An exact step then finds the longer jumps. The two alternate until it adds none.
        """
        members, spent = start.copy(), np.zeros_like(start)
        while True:
            members = self._walk(members, radius, allowed)
            sources = members & ~spent & (radius >= 0)
            spent |= sources
            reached = self._reach(sources, radius, allowed & ~members)
            if not reached.any():
                return members
            members |= reached

    def _walk(self, members: Mask, radius: Array, allowed: Mask) -> Mask:
        farthest, neighbours = self._neighbours
        size, degree = neighbours.shape
        wide = (radius >= farthest) & (allowed | members)
        if not (wide & members).any():
            return members
        # Node `size` is a root that leads to every member.
        targets = np.concatenate(
            [neighbours[wide].ravel(), np.flatnonzero(members)], dtype=np.int32
        )
        offsets = np.concatenate([[0], np.cumsum(wide) * degree, [len(targets)]], dtype=np.int32)
        graph = csr_array((np.ones(len(targets)), targets, offsets), shape=(size + 1, size + 1))
        visited = np.zeros(size + 1, dtype=bool)
        visited[breadth_first_order(graph, size, return_predecessors=False)] = True
        return members | (visited[:size] & allowed)

    def _reach(self, sources: Mask, radius: Array, targets: Mask) -> Mask:
        """Which `targets` have d² − r² ≤ 0 for some source, where r is that source's radius."""
        if not sources.any() or not targets.any():
            return np.zeros_like(targets)
        largest = radius[sources].max()
        if self._axes is not None and len(self._axes) > 1:  # One long axis would be quadratic.
            offsets = np.where(sources, -(radius**2), np.inf)
            return targets & (_distance_transform(offsets, self._axes, largest) <= 0)
        # d² − r² ≤ 0 is d² + (R² − r²) ≤ R². With √(R² − r²) as one more coordinate of each source,
        # and R the largest radius, that is a nearest-neighbour query.
        lift = np.sqrt((largest - radius[sources]) * (largest + radius[sources]))
        tree = KDTree(np.column_stack([self.points[sources], lift]), balanced_tree=False)
        queries = np.pad(self.points[targets], [(0, 0), (0, 1)])
        reached = targets.copy()
        reached[targets] = np.isfinite(tree.query(queries, distance_upper_bound=largest + 1e-13)[0])
        return reached


def _distance_transform(offsets: Array, axes: list[Array], within: float) -> Array:
    """At each grid point, the least d² + offset over the points up to `within` away on each axis.

    d² is a sum over the axes, so the minimum can be taken one axis at a time.
    """
    values = offsets.reshape([len(axis) for axis in axes])
    for axis in axes:
        given = values.reshape(len(axis), -1)
        least = given.copy()
        for shift in range(1, len(axis)):
            gaps = (axis[shift:] - axis[:-shift])[:, None]
            if gaps.min() > within:
                break
            np.minimum(least[shift:], given[:-shift] + gaps**2, out=least[shift:])
            np.minimum(least[:-shift], given[shift:] + gaps**2, out=least[:-shift])
        values = np.ascontiguousarray(least.T)  # The next axis comes to the front.
    return values.ravel()
