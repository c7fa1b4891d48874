"""Poses whose floor is not the plane of x and y, as motion capture often streams them."""

from pathlib import Path

import numpy as np

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.geometry import Array

_FLAT = 0.1  # Of the distance that the car covers along each of the other two axes.
_LEAST_MOVE = 0.3  # m


def require_z_up(positions: Array, path: Path) -> None:
    """Raise InputError if the car's moves show that x or y is up.

    `positions` are rows of x, y and z.
    """
    positions = positions[np.isfinite(positions).all(axis=1) & positions.any(axis=1)]
    if not len(positions):
        return
    low, high = np.percentile(positions, [5, 95], axis=0)
    spans = dict(zip("xyz", high - low, strict=True))
    up = min(spans, key=spans.__getitem__)
    floor = [axis for axis in spans if axis != up]
    moved = min(spans[axis] for axis in floor)
    if up != "z" and moved > _LEAST_MOVE and spans[up] < _FLAT * moved:
        raise InputError(
            f"{path}: the car moves in {floor[0]} and z, so the poses have {up} up. Set the "
            "tracker's up axis to z and record again, or turn the poses so that z is up."
        )
