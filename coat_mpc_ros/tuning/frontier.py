"""Whether laps are still getting faster at the edge of the ground that has been driven.

The lap-time GP cannot tell. It carries the first, steep gains on past the point where they end.
"""

import numpy as np

from coat_mpc_ros.tuning.history import History
from coat_mpc_ros.tuning.reach import LONGEST_STEP
from coat_mpc_ros.tuning.space import Array

# In steps behind the edge: laps within the first count as on it, and are compared with those
# within the second.
_ON_EDGE, _BEHIND = 0.25, 1.5


def last_gains(history: History, noise: float) -> Array:
    """Two rows: what each weight's last step down has gained, and its last step up.

    A gain is a share of a lap for a full step, less its standard error. With no step, it is 0.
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
