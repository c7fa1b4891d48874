"""Spurs: places where a centre line goes aside and comes back the same way.

A script that thins a map to a skeleton leaves one at each corner or niche of a wall.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from coat_mpc_ros.track.geometry import Array, evenly, steps_round

# In track widths. The two sides of a real hairpin are at least one width apart.
_THICKEST, _SHORTEST, _DETAIL = 0.25, 0.1, 0.04
_THICKEST_OF_LAP = 0.02  # In case the widths are in another unit than the points.
_LONGEST_OF_LAP = 0.4
_DETOUR = 3.0  # The way round a spur ÷ the way past it. For a right angle, that is 1.4.
_MOST_NEIGHBOURS, _MOST_TRIED = 100, 20_000


class Spur(NamedTuple):
    """Indices of points. The two at the spur's root are not among its `points`."""

    points: NDArray[np.intp]
    tip: int


def spurs_in(points: Array, width: float) -> list[Spur]:
    """The spurs of a closed line, in driving order.

    Of two that overlap, the longer one is taken.
    """
    thickest = min(_THICKEST * width, _THICKEST_OF_LAP * steps_round(points).sum())
    spurs, taken = [], np.zeros(len(points), dtype=bool)
    for first, last in _detours(points, thickest, width)[:_MOST_TRIED]:
        stretch = np.arange(first, last + 1) % len(points)
        if taken[stretch].any():
            continue
        tip = int(np.argmax(np.linalg.norm(points[stretch] - points[first], axis=1)))
        out, back = points[stretch[: tip + 1]], points[stretch[tip:]]
        if 0 < tip < len(stretch) - 1 and _widest_gap(out, back, thickest / 4) < thickest:
            spurs.append(Spur(stretch[1:-1], int(stretch[tip])))
            taken[stretch[1:-1]] = True
    return sorted(spurs, key=lambda spur: spur.tip)


def _detours(points: Array, nearest: float, width: float) -> list[list[int]]:
    """The first and last index of each stretch that ends near where it began, the longest first.

    The last index counts on over the start line.
    """
    coarse = _at_least_apart(points, _DETAIL * width)
    tree, steps = KDTree(points[coarse]), steps_round(points[coarse])
    if tree.count_neighbors(tree, nearest) > _MOST_NEIGHBOURS * len(coarse):
        return []  # These points are a cloud, not a line.
    first, last = tree.query_pairs(nearest, output_type="ndarray").T
    along, lap = np.cumsum(steps) - steps, steps.sum()
    between = along[last] - along[first]
    way_round = np.minimum(between, lap - between)
    first, last = coarse[first], coarse[last]
    excess = way_round - _DETOUR * np.linalg.norm(points[last] - points[first], axis=1)
    ends = np.where(between > lap / 2, (last, first + len(points)), (first, last)).T
    is_detour = (excess > _SHORTEST * width) & (way_round < _LONGEST_OF_LAP * lap)
    found: list[list[int]] = ends[is_detour][np.argsort(-excess[is_detour])].tolist()
    return found


def _widest_gap(one: Array, other: Array, spacing: float) -> float:
    """The farthest that any place on either of two open lines is from the other line."""
    one, other = (evenly(np.vstack([line, line[::-1]]), spacing) for line in (one, other))
    return float(max(KDTree(one).query(other)[0].max(), KDTree(other).query(one)[0].max()))


def _at_least_apart(points: Array, distance: float) -> NDArray[np.intp]:
    """The indices of some points. The way along dense, noisy ones is far longer than the line."""
    places, kept = (points @ [1, 1j]).tolist(), [0]
    for index, place in enumerate(places):
        if abs(place - places[kept[-1]]) >= distance:
            kept.append(index)
    return np.array(kept)
