"""Carry a measured state forward, through the commands that were sent and have yet to act."""

import math
from collections import deque
from collections.abc import Iterator

from coat_mpc_ros.car.dynamics import Grip, Motion, turned_wheels
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.settings import Settings


class Predictor:
    """Times are odometry stamps, and states are those of the centre of mass."""

    def __init__(self, settings: Settings) -> None:
        self._motion = Motion(settings)
        self.set_model(settings)
        self.reset(0.0)

    def set_model(self, settings: Settings) -> None:
        self._motion.car, self._delay = settings, settings.delay

    def reset(self, steer: float) -> None:
        """The motor is off, and the wheels have settled at `steer`."""
        self._sent = deque([(-math.inf, Command(0.0, steer))])
        self._wheels = -math.inf, 0.0  # A stamp, and the wheels' angle then.

    @property
    def last(self) -> Command:
        return self._sent[-1][1]

    def add(self, stamp: float, command: Command) -> None:
        self._sent.append((stamp, command))

    def after_delay(self, state: CarState, grip: Grip) -> list[float]:
        """The state and the wheels' angle when a command that answers `state` reaches the car."""
        self._wheels = state.time, self.wheels_at(state.time)
        while len(self._sent) > 1 and self._sent[1][0] + self._delay <= state.time + 1e-3:
            self._sent.popleft()
        body = [*state.body, self._wheels[1]]
        for command, duration in self._acting(state.time, state.time + self._delay):
            body = self._motion.advance(body, command, duration, grip)
        return body

    def wheels_at(self, time: float) -> float:
        """The odometry does not hold the wheels' angle, so it follows from the commands."""
        since, wheels = self._wheels
        for command, duration in self._acting(since, time):
            wheels = turned_wheels(self._motion.car, wheels, command.steer, duration)
        return wheels

    def _acting(self, start: float, end: float) -> Iterator[tuple[Command, float]]:
        """The commands that act between two stamps, each with its share of the time."""
        changes = [stamp + self._delay for stamp, _ in self._sent][1:]
        for (_, command), change in zip(self._sent, [*changes, end], strict=True):
            if (until := min(change, end)) > start:
                yield command, until - start
                start = until
