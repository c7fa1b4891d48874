"""The track between two rows of cones, which may come in any order."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay, QhullError

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.track.borders import between_borders, evenly
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.survey import Survey

_FEWEST, _MOST = 3, 10_000  # On each side.
_LEAST_USED = 0.8  # The share of the cones that the loop must pass.
_BORDER_POINTS = 50  # For each track width.


def between_cones(left: Array, right: Array, path: Path) -> Survey:
    """The survey of the track between the left and the right cones.

    Triangles with cones of both sides form a strip, and their mixed edges cross the track.
    """
    left, right = np.unique(left, axis=0), np.unique(right, axis=0)
    cones = np.vstack([left, right])
    if not all(_FEWEST <= len(side) <= _MOST for side in (left, right)):
        raise InputError(
            f"{path} has {len(left)} cones on the left and {len(right)} on the right. "
            f"Give {_FEWEST} to {_MOST:,} on each side."
        )
    try:
        gates = _longest_loop(Delaunay(cones).simplices, len(left))
    except (QhullError, ValueError):
        gates = np.zeros((0, 2), dtype=int)
    if len(np.unique(gates)) < _LEAST_USED * len(cones):
        raise InputError(f"{path}: the cones form no closed track. Check their places and colours.")
    ends = cones[gates[:, 0]], cones[gates[:, 1]]
    spacing = float(np.median(np.linalg.norm(ends[0] - ends[1], axis=1))) / _BORDER_POINTS
    left, right = (evenly(end, spacing) for end in ends)
    survey = between_borders((ends[0] + ends[1]) / 2, left, right)
    return replace(
        survey, read_as="cones, with blue on the left, and the start nearest the origin."
    )


def _longest_loop(triangles: np.ndarray, lefts: int) -> np.ndarray:
    """Pairs of a left and a right cone, in driving order. Each triangle is anticlockwise."""
    following: dict[tuple[int, int], tuple[int, int]] = {}
    for corners in triangles.tolist():
        edges = list(zip(corners, corners[1:] + corners[:1], strict=True))
        entries = [(a, b) for a, b in edges if a < lefts <= b]
        exits = [(b, a) for a, b in edges if b < lefts <= a]
        following.update(zip(entries, exits, strict=True))
    longest: list[tuple[int, int]] = []
    while following:
        gates = [next(iter(following))]
        while gates[-1] in following:
            gates.append(following.pop(gates[-1]))
        if gates[-1] == gates[0] and len(gates) > len(longest):
            longest = gates[:-1]
    return np.array(longest, dtype=int).reshape(-1, 2)
