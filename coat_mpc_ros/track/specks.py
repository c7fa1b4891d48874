"""Tell a map's noise from its dotted walls. Points are rows and columns."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from coat_mpc_ros.track.map_image import Mask

DIAGONALS = np.ones((3, 3))
_LARGEST_SPECK = 2  # Cells. A lidar sees a cone as three or more.
_LARGEST_DOT = 24  # Cells.
_OPPOSITE = -0.85  # The cosine between two directions.
_REACH = 4  # Cells from one dot of a wall to the next.
_SHORT_ROW, _LONG_ROW = 5, 10  # Cells. Chance makes a short row too, but hardly a straight one.
_STRAIGHT = 0.6  # Cells: the scatter across a row.


def noise_in(blocked: Mask) -> NDArray[np.intp]:
    """The blocked cells that are specks, in no row of dots and in no gap of a wall."""
    labels, _ = ndimage.label(blocked, DIAGONALS)
    sizes = areas(labels)
    sizes[0] = _LARGEST_DOT + 1
    dots = np.argwhere((sizes <= _LARGEST_DOT)[labels])
    if not len(dots):
        return dots
    specks = dots[(sizes[labels[tuple(dots.T)]] <= _LARGEST_SPECK) & ~_in_a_row(dots)]
    walls = np.pad(blocked, _REACH)
    walls[tuple((specks + _REACH).T)] = False
    return specks[~_in_a_gap(specks + _REACH, walls)]


def areas(labels: NDArray[np.int32]) -> NDArray[np.intp]:
    """The number of cells with each label.

    They are counted in blocks, because bincount widens what it is given to 64 bits.
    """
    count = int(labels.max()) + 1
    return np.sum([np.bincount(b.ravel(), minlength=count) for b in np.array_split(labels, 8)], 0)


def _in_a_row(cells: NDArray[np.intp]) -> Mask:
    pairs = KDTree(cells).query_pairs(_REACH, p=np.inf, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(cells), len(cells)))
    groups = connected_components(links, directed=False)[1]
    sizes = np.bincount(groups)
    is_row = sizes >= _LONG_ROW
    for group in np.flatnonzero((sizes >= _SHORT_ROW) & ~is_row):
        is_row[group] = np.linalg.eigvalsh(np.cov(cells[groups == group].T))[0] < _STRAIGHT**2
    return np.asarray(is_row[groups])


def _in_a_gap(cells: NDArray[np.intp], walls: Mask) -> Mask:
    """Which `cells` have a wall within reach on two opposite sides."""
    ways = np.argwhere(np.ones((2 * _REACH + 1,) * 2)) - _REACH
    ways = ways[ways.any(axis=1)]
    headings = ways / np.linalg.norm(ways, axis=1, keepdims=True)
    hits = np.column_stack([walls[tuple((cells + way).T)] for way in ways])
    return np.asarray((hits @ (headings @ headings.T < _OPPOSITE) & hits).any(axis=1))
