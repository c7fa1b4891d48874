"""Lay a lidar's scan on a map. Points are x + iy, in metres."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates
from scipy.optimize import least_squares

from coat_mpc_ros.track.floor_plan import FloorPlan
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.map_image import UNKNOWN

_SHIFTS, _TURNS = np.linspace(-0.8, 0.8, 17), np.linspace(-0.3, 0.3, 13)  # m and rad
_COARSE_POINTS = 90
_COARSE_MISS, _FINE_MISS = 0.2, 0.04  # m. A point that misses by more counts no further.
# Along a plain corridor every shift fits alike, so the pose is believed unless the scan disagrees.
_COARSE_PULL, _FINE_PULL = 0.005, 0.1
_FAR_AWAY = 10.0  # m from a wall, for a point beside the map.


class Match(NamedTuple):
    """The scan fits best with the lidar moved by `shift` and turned by `turn`.

    Its `points` are then on the map. `gaps` are their distances to a wall: above 0 in free space.
    """

    shift: complex
    turn: float
    points: Any
    gaps: Array


class Walls:
    """The edges of a map's free space."""

    def __init__(self, plan: FloorPlan) -> None:
        self._plan, self.cell = plan, abs(plan.cell)
        free = plan.shade[::-1] > UNKNOWN
        noise = np.vstack([plan.specks, plan.smears]) @ [1, 1j]
        free[tuple(self._cells(noise).astype(int))] = True
        inside, outside = distance_transform_edt(free), distance_transform_edt(~free)
        self._gaps = (self.cell * np.where(free, inside - 0.5, 0.5 - outside)).astype(np.float32)

    def _cells(self, points: Any) -> Any:
        """The points' places in the map's cells: rows, and then columns."""
        places = (points - self._plan.corner) / self._plan.cell
        return np.array([places.imag, places.real])

    def gaps(self, points: Any) -> Array:
        cells = self._cells(points) - 0.5
        return np.asarray(map_coordinates(self._gaps, cells, float, order=1, cval=-_FAR_AWAY))

    def match(self, lidar: complex, beams: Any) -> Match:
        """Shift and turn a scan until it fits the walls best.

        `beams` lead from the `lidar` to the points, on the map.
        """
        some = beams[:: 1 + len(beams) // _COARSE_POINTS]
        moves = np.array([*product(_SHIFTS, _SHIFTS, _TURNS)])
        misses = np.abs(self.gaps(lidar + _moved(some, moves.T[..., None])))
        costs = np.minimum(misses, _COARSE_MISS).mean(axis=1)
        start = moves[np.argmin(costs + _COARSE_PULL * np.linalg.norm(moves, axis=1))]

        def residuals(move: Array) -> Array:
            return np.append(self.gaps(lidar + _moved(beams, move)), _FINE_PULL * move)

        move = least_squares(residuals, start, loss="cauchy", f_scale=_FINE_MISS, ftol=1e-4).x
        points = lidar + _moved(beams, move)
        return Match(complex(*move[:2]), float(move[2]), points, self.gaps(points))


def _moved(beams: Any, move: Array) -> Any:
    x, y, turn = move
    return x + 1j * y + beams * np.exp(1j * turn)
