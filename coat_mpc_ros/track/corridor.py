"""Find the closed corridor among a map's free cells. Points are rows and columns."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import find_contours

from coat_mpc_ros.track.geometry import Array

Mask = NDArray[np.bool_]

_NARROWEST = 5  # Cells. A smaller speck is noise, and a narrower gap is a ray through a wall.
_LEAST_INFIELD = 0.15  # Of the corridor's extent. A smaller island is an obstacle.
_LEAST_LOOP = 0.1  # Of the largest loop's area. A smaller one goes round furniture.
_SAMPLES_PER_WIDTH = 8
_DIAGONALS = np.ones((3, 3))
_WHITE, _GREEN, _RED = (255, 255, 255), (0, 158, 115), (200, 50, 30)


class Search:
    """A loop is a way round an infield, in free space that is walled off from the outside."""

    def __init__(self, free: Mask) -> None:
        self._free = free = np.pad(_cleaned(free), 1)
        self._corridors = np.zeros_like(free)
        self._infields = np.zeros_like(free)
        self.loops = self.obstacles = 0
        labels, _ = ndimage.label(free)
        rim = np.concatenate([labels[1], labels[-2], labels[:, 1], labels[:, -2]])
        boxes, areas = ndimage.find_objects(labels), _areas(labels)
        largest = 0
        for label in np.argsort(-areas[1:]) + 1:
            if areas[label] < _LEAST_LOOP * largest:
                break
            box = tuple(slice(side.start - 1, side.stop + 1) for side in boxes[label - 1])
            is_outside = np.mean(rim == label) > 0.5
            if not is_outside and self._add(labels[box] == label, box):
                largest = max(largest, areas[label])

    def _add(self, region: Mask, box: tuple[slice, ...]) -> bool:
        holes, count = ndimage.label(~region, _DIAGONALS)  # The first is all around the region.
        extents = [np.hypot(*(s.stop - s.start for s in b)) for b in ndimage.find_objects(holes)]
        is_infield = np.array(
            [False, False, *(e > _LEAST_INFIELD * extents[0] for e in extents[1:])]
        )
        if is_infield.any():
            self.loops += int(is_infield.sum())
            self.obstacles += count - 1 - int(is_infield.sum())
            self._corridors[box] |= (holes != 1) & ~is_infield[holes]
            self._infields[box] |= is_infield[holes]
        return bool(is_infield.any())

    def lines(self) -> tuple[Array, Array, Array]:
        """Of the only loop: the line midway between its borders, and their cells."""
        corridor, infield = self._corridors, self._infields
        beside = ndimage.maximum_filter(corridor, 3) & ~corridor
        inner, outer = np.argwhere(beside & infield), np.argwhere(beside & ~infield)
        width = 2 * corridor.sum() / beside.sum()
        stride = max(1, int(width / _SAMPLES_PER_WIDTH))
        cells = np.argwhere(corridor[::stride, ::stride])
        lean = np.where(infield[::stride, ::stride], -1, 1).astype(np.float32)
        to_inner, to_outer = (KDTree(side).query(stride * cells)[0] for side in (inner, outer))
        lean[tuple(cells.T)] = (to_inner - to_outer) / (to_inner + to_outer)
        lean = np.pad(lean, 1, constant_values=1)
        middle = max(find_contours(lean, 0), key=len)  # type: ignore[no-untyped-call]
        return stride * (middle[:-1] - 1) - 1, inner.astype(float) - 1, outer.astype(float) - 1

    def picture(self) -> NDArray[np.uint8]:
        image = np.zeros((*self._free.shape, 3), dtype=np.uint8)
        image[self._free], image[self._infields], image[self._corridors] = _WHITE, _RED, _GREEN
        return image


def _cleaned(free: Mask) -> Mask:
    labels, _ = ndimage.label(~free, _DIAGONALS)
    free = free | (_areas(labels) < _NARROWEST**2)[labels]
    return ndimage.maximum_filter(ndimage.minimum_filter(free, _NARROWEST), _NARROWEST)


def _areas(labels: NDArray[np.int32]) -> NDArray[np.intp]:
    return np.bincount(labels.ravel())
