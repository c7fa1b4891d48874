"""A closed track as an evenly sampled centre line with a width to each side.

Progress `s` is metres along the centre line. `offset` is metres to its left.
"""

import math
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_MOST_PROJECTION_STEPS = 200
_LONGEST_CUT = 3.0  # Track widths of centre line.
_MOST_POINTS = 50_000
_MOST_NAMED = 10


class Track:
    """`points` (n, 2) are evenly spaced over `length`, and the first is not repeated.

    `inset` is how much narrower than the borders, per side, the controller should take the track.
    """

    read_as = ""  # What the reader of its file had to assume.
    is_mended = False  # Whether the centre line in its file had kinks or spurs.
    plan: Any = None  # The `FloorPlan` of a track from a map.
    even_width = 0.0  # Above 0, track use is that of the same room on a track of this width.

    def __init__(
        self, name: str, points: Array, left: Array, right: Array, length: float, inset: float = 0.0
    ) -> None:
        self.name = name
        self.points, self.left, self.right = points, left, right
        self.length, self.inset = length, inset
        self.spacing = length / len(points)
        chords = np.roll(points, -1, axis=0) - np.roll(points, 1, axis=0)
        self.tangents: Array = chords / np.linalg.norm(chords, axis=1, keepdims=True)
        self.min_width = float(np.min(left + right))
        # Plain lists: `project` runs for every odometry message, and numpy scalars are slow.
        self._rows: list[list[float]] = np.column_stack(
            [points, self.tangents, left, right]
        ).tolist()

    @property
    def use_width(self) -> float:
        """The width against which a car's own is set, to find the track use at which it touches."""
        return self.even_width or self.min_width

    def with_use_width(self, width: float) -> "Track":
        """The same track, with track use measured by this `even_width`. 0 changes nothing."""
        if width in (0.0, self.even_width):
            return self
        other = copy(self)
        other.even_width = width
        return other

    @cached_property
    def usual_width(self) -> float:
        return float(np.median(self.left + self.right))

    @cached_property
    def normals(self) -> Array:
        return self.tangents[:, ::-1] * [-1.0, 1.0]

    @cached_property
    def curvature(self) -> Array:
        """The curvature in 1/m, positive to the left.

        It is averaged over half a track width, as a car meets it.
        """
        reach = max(1, round(0.25 * self.min_width / self.spacing))
        heading = np.arctan2(self.tangents[:, 1], self.tangents[:, 0])
        turn = np.roll(heading, -reach) - np.roll(heading, reach)
        return ((turn + np.pi) % (2 * np.pi) - np.pi) / (2 * reach * self.spacing)

    @property
    def borders(self) -> tuple[Array, Array]:
        return (
            self.points + self.normals * self.left[:, None],
            self.points - self.normals * self.right[:, None],
        )

    def reversed(self) -> "Track":
        """The same track and start line, driven the other way."""
        order = -np.arange(len(self.points))
        points, left, right = self.points[order], self.right[order], self.left[order]
        return Track(self.name, points, left, right, self.length, self.inset)

    def pose(self, s: float) -> tuple[float, float, float]:
        """x, y and heading of the centre line."""
        index, rest = divmod(s, self.spacing)
        x, y, cos, sin, _, _ = self._rows[int(index) % len(self._rows)]
        return x + rest * cos, y + rest * sin, math.atan2(sin, cos)

    def project(self, x: float, y: float, near: float) -> tuple[float, float]:
        """Progress and track use of a point, on the stretch around progress `near`.

        The progress is not wrapped, so it counts on from `near` over the start line.
        """
        rows, count, spacing = self._rows, len(self._rows), self.spacing
        index = math.floor(near / spacing)
        fraction = 0.0
        for attempt in range(_MOST_PROJECTION_STEPS):
            px, py, cos, sin, left, right = rows[index % count]
            ahead = (x - px) * cos + (y - py) * sin
            if ahead < 0:
                step = ahead
            else:
                nx, ny, ncos, nsin, _, _ = rows[(index + 1) % count]
                step = (x - nx) * ncos + (y - ny) * nsin
                if step < 0:
                    fraction = ahead / (ahead - step)
                    break
            # Leap first. Outside a tight turn leaps overshoot, so single steps finish the search.
            leap = int(min(abs(step), self.min_width) / spacing) if attempt < 3 else 0
            index += leap + 1 if step >= 0 else -leap - 1
        offset = (y - py) * cos - (x - px) * sin
        if not 0 <= ahead < 2 * spacing:  # No foot point was found: the point is far away.
            offset = math.copysign(math.hypot(x - px, y - py), offset)
        use = offset / left if offset >= 0 else -offset / right
        if self.even_width:
            use = max(1 - 2 * min(left - offset, right + offset) / self.even_width, 0.0)
        return (index + fraction) * spacing, use

    def room(self, x: float, y: float, s: float) -> float:
        """Metres from a point to the nearer border, across the track at its progress `s`."""
        px, py, cos, sin, left, right = self._rows[int(s // self.spacing) % len(self._rows)]
        offset = (y - py) * cos - (x - px) * sin
        return min(left - offset, right + offset)

    def locate(self, x: float, y: float, yaw: float | None = None) -> tuple[float, float]:
        """Like `project`, over the whole track. At a crossing, `yaw` picks the branch."""
        away = np.hypot(self.points[:, 0] - x, self.points[:, 1] - y)
        if yaw is not None:
            aligned = self.tangents @ [math.cos(yaw), math.sin(yaw)] > 0.8
            inside = aligned & (away < np.minimum(self.left, self.right))
            if inside.any():
                away = np.where(inside, away, np.inf)
        return self.project(x, y, int(np.argmin(away)) * self.spacing)

    def across_turn(self, x: float, y: float, near: float) -> tuple[float, float] | None:
        """Like `project`, but on the nearer side of a turn whose inner borders overlap.

        None if there is no such turn close by.
        """
        index = math.floor(near / self.spacing)
        if index % len(self._rows) not in self._near_overlap:
            return None
        around = np.arange(index - self._longest_cut, index + self._longest_cut + 1)
        away = np.linalg.norm(self.points.take(around, axis=0, mode="wrap") - (x, y), axis=1)
        return self.project(x, y, int(around[np.argmin(away)]) * self.spacing)

    def foot(self, x: float, y: float, near: float) -> float:
        """The progress of a point, on the nearer side of a turn whose inner borders overlap."""
        s, _ = self.project(x, y, near)
        across = self.across_turn(x, y, s)
        return across[0] if across else s

    @property
    def _longest_cut(self) -> int:
        return min(round(_LONGEST_CUT * self.min_width / self.spacing), len(self._rows) // 4)

    @cached_property
    def _near_overlap(self) -> frozenset[int]:
        inner_width = np.where(self.curvature > 0, self.left, self.right)
        tight = np.flatnonzero(np.abs(self.curvature) * inner_width > 1)
        reach = self._longest_cut // 2
        near = (tight[:, None] + np.arange(-reach, reach + 1)) % len(self._rows)
        return frozenset(np.unique(near).tolist())

    def outline(self, count: int = 48) -> list[list[float]]:
        """A few rows of x, y, left and right width: enough to tell two tracks apart."""
        table = np.column_stack([self.points, self.left, self.right])
        rows = np.linspace(0, len(table), count, endpoint=False).astype(int)
        outline: list[list[float]] = table[rows].round(4).tolist()
        return outline

    def matches(self, outline: list[list[float]]) -> bool:
        """Whether `outline` is of this track, perhaps read from another file."""
        if self.is_mended:
            return self._roughly_matches(np.array(outline))
        difference = np.abs(np.array(self.outline(len(outline))) - outline)
        moved, widened = difference[:, :2].max() - self.spacing, difference[:, 2:].max()
        if self.plan:  # Releases differ by a cell or two in how they trace a map's walls.
            moved, widened = moved - 2 * abs(self.plan.cell), difference[:, 2:].mean()
        return bool(moved < 0.1 * self.min_width and widened < 0.02 * self.min_width)

    def _roughly_matches(self, outline: Array) -> bool:
        """Whether `outline` is of this track, allowing for a shift along it.

        Earlier releases kept the kinks and spurs, which shift an outline along the track.
        """
        gaps = np.linalg.norm(outline[:, None, :2] - self.points, axis=2)
        nearest = gaps.argmin(axis=1)
        shifts = nearest / len(self.points) - np.arange(len(outline)) / len(outline)
        widened = outline[:, 2:].sum(axis=1) - (self.left + self.right)[nearest]
        moved, shifted, widened = (
            np.percentile(np.abs(each), 90)  # A few of the points may be on a spur.
            for each in (gaps.min(axis=1), (shifts + 0.5) % 1 - 0.5, widened)
        )
        has_same_start = gaps[0, 0] < 0.25 * self.usual_width
        is_as_wide = widened < 0.1 * self.usual_width
        is_in_place = moved < 0.1 * self.usual_width and shifted < 0.1
        return bool(has_same_start and is_as_wide and is_in_place)


def steps_round(points: Array) -> Array:
    """The distance from each point to the next, around the loop."""
    steps: Array = np.linalg.norm(np.roll(points, -1, axis=0) - points, axis=1)
    return steps


def turns_round(points: Array) -> Array:
    """The angle by which a loop turns left at each of its points."""
    moves = (np.roll(points, -1, axis=0) - points) @ [1, 1j]
    return np.asarray(np.angle(moves * np.roll(moves, 1).conj()))


def evenly(loop: Array, spacing: float, *columns: Array) -> Array:
    """A closed polyline, and `columns` beside it, at about every `spacing` metres."""
    table = np.column_stack([loop, *columns])
    closed = np.vstack([table, table[:1]])
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(closed[:, :2], axis=0), axis=1)))
    count = int(np.clip(along[-1] / spacing, 8, _MOST_POINTS))
    at = np.linspace(0, along[-1], count, endpoint=False)
    return np.column_stack([np.interp(at, along, column) for column in closed.T])


def named_places(points: Array) -> str:
    named = ", ".join(f"({x:.2f}, {y:.2f})" for x, y in points[:_MOST_NAMED])
    more = len(points) - _MOST_NAMED
    return f"{named} and {more} more places" if more > 0 else named
