"""A simulated clock that waits for the controller, so that a busy machine cannot crash the car."""

import math

_CONTROLLER_DEAD_AFTER = 2.0  # s of real time. After that the car coasts.
_LEAD = 1.5  # Control periods.


class PacedClock:
    """`now` is real time, in seconds."""

    def __init__(self, start: float, step: float, control_rate: float) -> None:
        self.time, self._step = start, step
        self._lead = _LEAD / control_rate
        self._commanded = start
        self._heard = -math.inf

    def hear_command(self, now: float) -> None:
        self._commanded, self._heard = self.time, now

    def tick(self, now: float, watched: bool = True) -> bool:
        """Take a step, unless a command is overdue. An unwatched car has no odometry to answer."""
        overdue = self.time - self._commanded > self._lead
        if watched and overdue and now - self._heard < _CONTROLLER_DEAD_AFTER:
            return False
        self.time += self._step
        self._commanded = self._commanded if watched else self.time
        return True
