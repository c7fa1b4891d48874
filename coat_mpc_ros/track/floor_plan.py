"""What a map says beyond the track's line: its walls, and what was found between them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from coat_mpc_ros.track.geometry import Array, Track, named_places
from coat_mpc_ros.track.map_image import Grey

_AT_THE_WALL = 0.22  # Cells. A way between two cells that touch at a corner leaves less room.
_BESIDE = 2.0  # Cells beyond a border.


@dataclass(frozen=True)
class FloorPlan:
    """`shade` is the image. Its lower left `corner` is at x + iy, and `cell` is one cell's step
    along its rows, as a complex number too. The rest are points in metres.

    `obstacles` has the cells of each. `specks` and `smears` are cells that count as free.
    """

    shade: Grey
    corner: complex
    cell: complex
    walls: Array
    obstacles: list[Array]
    specks: Array
    smears: Array
    image: Path | None = None  # The file.

    def scaled(self, factor: float) -> "FloorPlan":
        return FloorPlan(
            self.shade,
            factor * self.corner,
            factor * self.cell,
            factor * self.walls,
            [factor * cells for cells in self.obstacles],
            factor * self.specks,
            factor * self.smears,
            self.image,
        )

    def confine(self, track: Track) -> Track:
        """The track, with widths that stop short of any wall.

        Smoothing has moved the line, so this walks out to each border.
        """
        walls, widths = KDTree(self.walls), []
        for width, normals in ((track.left, track.normals), (track.right, -track.normals)):
            reach, walking = np.zeros_like(width), np.arange(len(width))
            while len(walking):
                ends = track.points[walking] + normals[walking] * reach[walking, None]
                room = walls.query(ends)[0] - abs(self.cell) / 2
                reach[walking] = np.minimum(reach[walking] + np.maximum(room, 0), width[walking])
                walking = walking[(room > _AT_THE_WALL * abs(self.cell)) & (reach < width)[walking]]
            widths.append(reach)
        return Track(track.name, track.points, widths[0], widths[1], track.length, track.inset)

    def on(self, track: Track) -> "FloorPlan":
        """The plan without what lies away from the track."""
        line, reach = KDTree(track.points), np.maximum(track.left, track.right)

        def near(cells: Array) -> Array:
            away, nearest = line.query(cells)
            return cells[away < reach[nearest] + _BESIDE * abs(self.cell)]

        obstacles = [cells for cells in self.obstacles if len(near(cells))]
        return replace(
            self, obstacles=obstacles, specks=near(self.specks), smears=near(self.smears)
        )

    @property
    def obstacle_places(self) -> Array:
        return np.reshape([cells.mean(axis=0) for cells in self.obstacles], (-1, 2))

    def findings(self) -> list[str]:
        found = []
        if count := len(self.obstacles):
            what = "1 obstacle narrows" if count == 1 else f"{count} obstacles narrow"
            found.append(f"{what} the track, at {named_places(self.obstacle_places)}.")
        if len(self.specks):
            found.append(
                f"Specks on the track were taken for noise, at {named_places(self.specks)}. Paint "
                "any that is real larger."
            )
        if len(self.smears):
            found.append(
                f"{len(self.smears)} faint grey cells on the track were taken for noise, the first "
                f"at {named_places(self.smears[:1])}."
            )
        return found
