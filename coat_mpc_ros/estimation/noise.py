"""How noisy a stream of positions is, so that limits and smoothing can follow it."""

from collections import deque
from statistics import median

import numpy as np

from coat_mpc_ros.track.geometry import Array

_NEGLIGIBLE_NOISE = 0.006  # m. Motion capture stays below this, and a particle filter above.
_SAMPLES, _FEWEST = 41, 7
_PER_SIGMA = 2.6  # The median step between two bends, for white noise of 1 on each axis.


def _sigma(step: float) -> float:
    return step / _PER_SIGMA if step > _PER_SIGMA * _NEGLIGIBLE_NOISE else 0.0


def noise_of(poses: Array) -> float:
    """Of rows of rising time, x and y: the standard deviation in m, or 0 if it is negligible.

    A bend is how far a position lies from the line between its neighbours. The car's acceleration
    bends all alike, so the steps from bend to bend are noise.
    """
    if len(poses) < _FEWEST:
        return 0.0
    time, points = poses[:, 0], poses[:, 1] + 1j * poses[:, 2]
    share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    bends = points[1:-1] - points[:-2] - share * (points[2:] - points[:-2])
    return _sigma(float(np.median(np.abs(np.diff(bends)))))


class RecentNoise:
    """`sigma` is `noise_of` the latest samples."""

    def __init__(self) -> None:
        self.sigma = 0.0
        self._samples: deque[tuple[float, complex]] = deque(maxlen=3)
        self._steps: deque[float] = deque(maxlen=_SAMPLES)
        self._bend = 0j

    def add(self, time: float, x: float, y: float) -> None:
        samples, point = self._samples, complex(x, y)
        if samples and (time <= samples[-1][0] or point == samples[-1][1]):
            samples.clear()
        samples.append((time, point))
        if len(samples) == 3:
            (first, start), (second, middle), _ = samples
            bend = middle - start - (second - first) / (time - first) * (point - start)
            self._steps.append(abs(bend - self._bend))
            self._bend = bend
            self.sigma = _sigma(median(self._steps)) if len(self._steps) >= _FEWEST else 0.0
