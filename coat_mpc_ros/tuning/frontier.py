"""The edge of the ground that has been driven, and the cost of going beyond it."""

import numpy as np

from coat_mpc_ros.tuning.constants import CAUTION, STEP
from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.space import Array, Space


def steps_beyond(history: History, points: Array) -> Array:
    """How far each weight of `points` lies above its clean trials, or below them if negative."""
    clean = history.points[history.clean]
    beyond: Array = points - np.clip(points, clean.min(axis=0), clean.max(axis=0))
    return beyond / STEP


def caution(space: Space, history: History, points: Array) -> Array:
    """What each point costs for moving beyond the clean trials, in epsilons.

    Far from the seed, a crash without warning is more likely. The weights of sectors are free of
    it, since their steps are short wherever they are.
    """
    from_seed = points - history.points[0]
    each = np.abs(steps_beyond(history, points)) * from_seed**2
    cost: Array = CAUTION * each[:, ~space.of_sector].sum(axis=1)
    return cost
