"""How far method `coat` may step from a clean trial, whatever its model says."""

import numpy as np
from scipy.spatial.distance import cdist

from coat_mpc_ros.tuning.constants import CANDIDATES, FIRST_STEP, STEP
from coat_mpc_ros.tuning.history import SAME_POINT
from coat_mpc_ros.tuning.space import Array, Mask, Space


def within_reach(space: Space, clean: Array, points: Array) -> Mask:
    """Which `points` are at most one step from one of the `clean` points.

    Where a weight's own grid is coarser than that, its next value counts as one step.
    """
    lowest, highest = _limits(space, clean)
    gentle = (lowest - SAME_POINT <= points) & (points <= highest + SAME_POINT)
    near = np.all(gentle, axis=1, keepdims=True) & (cdist(points, clean) <= STEP + SAME_POINT)
    return np.asarray((near | space.adjacent(points, clean)).any(axis=1))


def around(
    space: Space, clean: Array, home: Array, random: np.random.Generator, free: Mask | None = None
) -> Array:
    """Random points within two steps of `home`, and of the `clean` points, half each.

    Each moves a random subset of the weights, or of the `free` ones, and comes with its last point
    within reach.
    """
    free = np.ones(len(home), dtype=bool) if free is None else free
    count, dimensions = CANDIDATES // 2, int(free.sum())
    origins = np.where(random.random((count, 1)) < 1 / 2, home, random.choice(clean, count))
    ranks = random.random((count, dimensions)).argsort(axis=1)
    moves = np.zeros_like(origins)
    moves[:, free] = random.standard_normal(ranks.shape) * (
        ranks <= random.integers(dimensions, size=(count, 1))
    )
    moves /= np.linalg.norm(moves, axis=1, keepdims=True)
    lengths = 2 * STEP * random.random((count, 1))
    far = np.clip(origins + lengths * moves, 0, space.extent)
    near = origins + np.minimum(lengths, STEP) * moves
    near = np.clip(near, *_limits(space, clean))
    return np.unique(space.on_grid(np.vstack([near, far]), np.vstack([origins] * 2)), axis=0)


def _limits(space: Space, clean: Array) -> tuple[Array, Array]:
    """The least and the most of each weight, after one more step."""
    room = FIRST_STEP + np.ptp(clean, axis=0)
    lowest, highest = clean.min(axis=0) - room, clean.max(axis=0) + room
    return np.maximum(lowest, 0), np.minimum(highest, space.extent)
