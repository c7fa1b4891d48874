"""Move the lane, the line and the limit of acceleration smoothly, so that the car feels no jolt."""

from coat_mpc_ros.track.geometry import Array

SECONDS = 0.7  # The change is over before a lap is timed.


class Fade:
    """Takes `values` to a target in place, in `steps` equal steps."""

    def __init__(self, values: Array, steps: int) -> None:
        self._values, self._steps = values, steps
        self._target, self._left = values.copy(), 0

    def towards(self, target: Array) -> None:
        self._target, self._left = target, self._steps

    def step(self) -> None:
        if self._left:
            self._values += (self._target - self._values) / self._left
            self._left -= 1

    def finish(self) -> None:
        self._values[:], self._left = self._target, 0
