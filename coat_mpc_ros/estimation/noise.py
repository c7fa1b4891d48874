"""How noisy a stream of positions is, so that limits and smoothing can follow it."""

from collections import deque
from functools import cached_property
from statistics import median

from coat_mpc_ros.track.geometry import Array

LEEWAY = 4.0  # Standard deviations that noisy positions add to a limit.
_NEGLIGIBLE_NOISE = 0.006  # m. Motion capture stays below this, and a particle filter above.
_SAMPLES, _FEWEST = 41, 7
_PER_SIGMA = 2.6  # The median step between two bends, for white noise of 1 on each axis.


class RecentNoise:
    """`sigma` is the standard deviation of the latest positions in m, or 0 if it is negligible.

    A bend is how far a position lies from the line between its neighbours. The car's acceleration
    bends all alike, so the steps from bend to bend are noise.
    """

    def __init__(self, count: int = _SAMPLES) -> None:
        self._samples: deque[tuple[float, complex]] = deque(maxlen=3)
        self._steps: deque[float] = deque(maxlen=count)
        self._bend = 0j

    @cached_property
    def sigma(self) -> float:
        sigma = median(self._steps) / _PER_SIGMA if len(self._steps) >= _FEWEST else 0.0
        return sigma if sigma > _NEGLIGIBLE_NOISE else 0.0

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
            vars(self).pop("sigma", None)


def noise_of(poses: Array) -> float:
    """The `sigma` of `RecentNoise`, over all rows of rising time, x and y."""
    noise = RecentNoise(len(poses))
    for row in poses[:, :3].tolist():
        noise.add(*row)
    return noise.sigma
