"""The edge of the ground that has been driven, and whether laps still get faster there."""

import numpy as np

from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.reach import LONGEST_STEP
from coat_mpc_ros.tuning.space import Array

# In steps behind the edge: laps within the first count as on it, and are compared with those
# within the second.
_ON_EDGE, _BEHIND = 0.25, 1.5


def steps_beyond(history: History, points: Array) -> Array:
    """How far each weight of `points` lies above its clean trials, or below them if negative."""
    clean = history.points[history.clean]
    beyond: Array = points - np.clip(points, clean.min(axis=0), clean.max(axis=0))
    return beyond / LONGEST_STEP


def last_gains(history: History, noise: float) -> Array:
    """Two rows: what each weight's last step down has gained, and its last step up.

    A gain is a share of a lap for a full step, less its standard error. With no step, it is 0.
    The lap-time GP cannot tell this. It carries the first, steep gains on past where they end.
    """
    steps = history.points[history.clean] / LONGEST_STEP
    times = np.log(history.lap_times[history.clean])
    sides = steps - steps.min(axis=0), steps.max(axis=0) - steps
    return np.array([[_gain(behind, times, noise) for behind in side.T] for side in sides])


def _gain(behind: Array, times: Array, noise: float) -> float:
    edge = behind < _ON_EDGE
    inner = ~edge & (behind < _BEHIND)
    if not inner.any():
        return 0.0
    contrast = inner / inner.sum() - edge / edge.sum()
    return float((contrast @ times - noise * np.linalg.norm(contrast)) / (contrast @ behind))
