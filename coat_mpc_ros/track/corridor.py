"""Find the closed corridor among a map's free cells. Points are rows and columns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import find_contours

from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.map_image import Mask
from coat_mpc_ros.track.specks import DIAGONALS, areas

NARROWEST = 5  # Cells. A narrower gap is a ray through a wall.
_LEAST_INFIELD = 0.15  # Of the corridor's extent. A smaller island is an obstacle.
_LEAST_LOOP = 0.1  # Of the largest loop's area. A smaller one goes round furniture.
_SAMPLES_PER_WIDTH = 8
_OUTSIDE = 1  # The label of what lies all around a region.
_WHITE, _GREEN, _RED = (255, 255, 255), (0, 158, 115), (200, 50, 30)


@dataclass(frozen=True)
class Corridor:
    """The line midway between the walls, and the cells at the face of each.

    The `obstacles` are part of the wall on whose side they are passed.
    """

    middle: Array
    inner: Array
    outer: Array
    obstacles: list[Array]


@dataclass(frozen=True)
class _Region:
    """`holes` labels what the free space inside `box` surrounds, and is 0 for the space itself."""

    box: tuple[slice, ...]
    holes: NDArray[np.int32]
    infields: list[int]


class Search:
    """A loop is a way round an infield, in free space that is walled off from the outside.

    No way leads through a gap of under `narrowest` cells, which is an odd number.
    """

    def __init__(self, free: Mask, occupied: Mask, narrowest: int = NARROWEST) -> None:
        self._free, self._occupied = np.pad(free, 1), np.pad(occupied, 1)
        self._narrowest = narrowest
        self._regions: list[_Region] = []
        labels, _ = ndimage.label(np.pad(ndimage.minimum_filter(free, narrowest), 1))
        rim = np.concatenate([labels[1], labels[-2], labels[:, 1], labels[:, -2]])
        boxes, sizes = ndimage.find_objects(labels), areas(labels)
        largest = 0
        for label in np.argsort(-sizes[1:]) + 1:
            if sizes[label] < _LEAST_LOOP * largest:
                break
            box = tuple(
                slice(max(s.start - narrowest, 0), s.stop + narrowest) for s in boxes[label - 1]
            )
            is_outside = np.mean(rim == label) > 0.5
            if not is_outside and self._add(labels[box] == label, box):
                largest = max(largest, sizes[label])
        self.loops = sum(len(region.infields) for region in self._regions)

    def _add(self, space: Mask, box: tuple[slice, ...]) -> bool:
        holes, _ = ndimage.label(~space, DIAGONALS)
        boxes, grown = ndimage.find_objects(holes), self._narrowest - 1
        extents = [np.hypot(*(s.stop - s.start - grown for s in b)) for b in boxes]
        large = [
            label
            for label, extent in enumerate(extents, start=1)
            if label != _OUTSIDE and extent > _LEAST_INFIELD * extents[0]
        ]
        # Beside an infield with walls, a patch that the lidar has merely not seen is an obstacle.
        occupied = self._occupied[box]
        walled = [n for n in large if (occupied[boxes[n - 1]] & (holes[boxes[n - 1]] == n)).any()]
        if large:
            self._regions.append(_Region(box, holes, walled or large))
        return bool(large)

    def corridor(self) -> Corridor:
        """The corridor of the only loop."""
        (region,) = self._regions
        holes, (infield,), free = region.holes, region.infields, self._free[region.box]
        space = holes == 0
        faces = ndimage.maximum_filter(space, 2 * self._narrowest + 1) & ~free
        faces &= ndimage.maximum_filter(free, 3)
        cells, labels = np.argwhere(faces).astype(float), holes[faces]
        obstacles = [cells[labels == n] for n in np.unique(labels) if n not in (_OUTSIDE, infield)]
        inner, outer = _joined(cells[labels == infield], cells[labels == _OUTSIDE], obstacles)
        obstacles += _islands(~free, cells[np.isin(labels, (_OUTSIDE, infield))])

        width = 2 * space.sum() / len(cells) + self._narrowest - 1
        stride = max(1, int(width / _SAMPLES_PER_WIDTH))
        corner = np.array([side.start for side in region.box])
        first = -corner % stride  # The grid is the image's, wherever the track lies in it.
        coarse = holes[first[0] :: stride, first[1] :: stride]
        between = np.argwhere((coarse != _OUTSIDE) & (coarse != infield))
        lean = np.where(coarse == infield, -1, 1).astype(np.float32)
        to_inner, to_outer = (
            KDTree(side).query(first + stride * between)[0] for side in (inner, outer)
        )
        lean[tuple(between.T)] = (to_inner - to_outer) / (to_inner + to_outer)
        lean = np.pad(lean, 1, constant_values=1)
        middle = max(find_contours(lean, 0), key=len)  # type: ignore[no-untyped-call]
        lines = (first + stride * (middle[:-1] - 1), inner, outer)
        corner -= 1  # The padding.
        middle, inner, outer = (line + corner for line in lines)
        return Corridor(middle, inner, outer, [cells + corner for cells in obstacles])

    def lines(self) -> tuple[Array, Array, Array]:
        """The `corridor` without its obstacles."""
        found = self.corridor()
        return found.middle, found.inner, found.outer

    def picture(self) -> NDArray[np.uint8]:
        image = np.zeros((*self._free.shape, 3), dtype=np.uint8)
        image[self._free] = _WHITE
        for region in self._regions:
            image[region.box][np.isin(region.holes, region.infields)] = _RED
            image[region.box][region.holes == 0] = _GREEN
        return image


def _islands(blocked: Mask, faces: Array) -> list[Array]:
    """Obstacles that stand too near a wall to be passed. The dots of a wall are thinner."""
    pieces, _ = ndimage.label(blocked, DIAGONALS)
    boxes, labels = ndimage.find_objects(pieces), pieces[tuple(faces.astype(int).T)]
    found = []
    for label in np.unique(labels):
        piece = pieces[boxes[label - 1]]
        small = np.hypot(*piece.shape) < _LEAST_INFIELD * np.hypot(*blocked.shape)
        if small and ndimage.binary_erosion(piece == label, DIAGONALS).any():
            found.append(faces[labels == label])
    return found


def _joined(inner: Array, outer: Array, obstacles: list[Array]) -> tuple[Array, Array]:
    """Close the narrowest gap beside an obstacle, until all are part of a wall.

    The way that stays open is then the widest one, and a row of cones becomes one wall.
    """
    if not obstacles:
        return inner, outer
    walls, cells = ([inner], [outer]), np.vstack(obstacles)
    owners = np.repeat(np.arange(len(obstacles)), [*map(len, obstacles)])
    gaps, sides, ends = np.full(len(cells), np.inf), np.zeros(len(cells), int), cells.copy()
    loose = np.ones(len(cells), dtype=bool)

    def measure_from(wall: Array, side: int) -> None:
        found, nearest = KDTree(wall).query(cells)
        closer = found < gaps
        gaps[closer], sides[closer], ends[closer] = found[closer], side, wall[nearest[closer]]

    measure_from(inner, 0)
    measure_from(outer, 1)
    while loose.any():
        cell = int(np.argmin(np.where(loose, gaps, np.inf)))
        bridge = np.linspace(cells[cell], ends[cell], int(gaps[cell]) + 2)
        walls[sides[cell]].extend([obstacles[owners[cell]], bridge])
        loose &= owners != owners[cell]
        measure_from(obstacles[owners[cell]], sides[cell])
    return np.vstack(walls[0]), np.vstack(walls[1])
