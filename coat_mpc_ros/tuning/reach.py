"""How far method `coat` may step from a clean trial, whatever its model says."""

import numpy as np
from scipy.spatial.distance import cdist

from coat_mpc_ros.tuning.history import SAME_POINT
from coat_mpc_ros.tuning.space import Array, Mask, Space

LONGEST_STEP = 0.17
# A weight near zero takes a term out of the cost, so a step keeps this share of its value.
# The top of the range is neared in the mirror image of that.
_KEPT = 0.4
_SHARE_FROM_HOME = 0.7
_OVERSHOOT = 1.15  # Of the lengths that are drawn, so that many steps are the longest allowed.


def within_reach(space: Space, clean: Array, points: Array) -> Mask:
    """Which `points` are at most one step from one of the `clean` points."""
    lowest, highest = _limits(space, clean)
    gentle = (lowest - SAME_POINT <= points[:, None]) & (points[:, None] <= highest + SAME_POINT)
    near = cdist(points, clean) <= LONGEST_STEP + SAME_POINT
    reached: Mask = np.asarray((near & gentle.all(axis=2)).any(axis=1))
    return reached


def around(
    space: Space, clean: Array, home: Array, count: int, random: np.random.Generator
) -> Array:
    """Random points within reach. Most start from `home`, and move only some of the weights."""
    shape = count, len(home)
    moved = random.random(shape) < random.choice([0, 0.5, 1], (count, 1), p=[0.4, 0.3, 0.3])
    moved[np.arange(count), random.integers(len(home), size=count)] = True
    directions = random.standard_normal(shape) * moved
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    from_home = random.random((count, 1)) < _SHARE_FROM_HOME
    origins = np.where(from_home, home, random.choice(clean, count))
    lengths = LONGEST_STEP * np.minimum(1, _OVERSHOOT * np.sqrt(random.random((count, 1))))
    return np.where(
        moved, np.clip(origins + lengths * directions, *_limits(space, origins)), origins
    )


def _limits(space: Space, origins: Array) -> tuple[Array, Array]:
    low, high = np.array([(weight.low, weight.high) for weight in space.weights]).T
    values = space.values(origins)
    lowest = np.where(low < 0, low, _KEPT * values)
    highest = np.where(low < 0, high, high + low - _KEPT * (high + low - values))
    return space.points(lowest), space.points(highest)
