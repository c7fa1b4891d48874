"""Carry a measured state forward, through the commands that were sent."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from coat_mpc_ros.car.dynamics import (
    FULL_GRIP,
    Motion,
    shifted,
    turned_wheels,
    wheel_angle,
    with_grip,
)
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.estimation.progress import CLOCK_RESET, LONGEST_GAP
from coat_mpc_ros.estimation.speed_limits import SpeedLimits
from coat_mpc_ros.settings.catalogue import DriveSettings

_COMMANDS_KEPT_FOR = 2.0  # s of commands.
_ADAPTED_COMMANDS = 8  # Older ones have acted, and are not asked for again.
_NEGLIGIBLE_TIME = 1e-3  # s


class _Sent(NamedTuple):
    acts_at: float
    command: Command
    wheels: float  # Their angle then. The odometry does not hold it.


class Predictor:
    """Times are odometry stamps. `grip` and `limits` may be replaced at any time."""

    def __init__(self, settings: DriveSettings) -> None:
        self.grip, self.limits = FULL_GRIP, SpeedLimits()
        self._motion = Motion(settings)
        self.set_model(settings)
        self.reset(0.0)

    def set_model(self, settings: DriveSettings, floor: float = 1.0) -> None:
        """Predict with these settings from now on.

        `floor` is the share of its grip that the car has where it is. `car` is without that.
        """
        self.car, self._motion.car = settings, with_grip(settings, floor)
        self.figures, self.floor = self._motion.figures, floor

    def adapt(self, car: DriveSettings, floor: float) -> None:
        """Set the model as `set_model` does, for a trim that the wheels have had for a while."""
        turned = car.car_steer_trim - self.car.car_steer_trim
        for index in range(-min(len(self._sent), _ADAPTED_COMMANDS), 0):
            sent = self._sent[index]
            self._sent[index] = sent._replace(wheels=sent.wheels + turned)
        self.set_model(car, floor)

    def reset(self, steer: float, drive: float = 0.0) -> None:
        """Start over as if the car had had this command for long, and the wheels had settled."""
        self.last = Command(drive, steer)  # As it was sent, before the car's limits.
        self._sent = deque([_Sent(-math.inf, self.last, wheel_angle(self.car, steer))])

    def add(self, stamp: float, command: Command) -> None:
        if stamp + self.car.delay < self._sent[-1].acts_at - CLOCK_RESET:
            self.reset(self.last.steer, self.last.drive)
        sent = self._sent
        acts_at = max(stamp + self.car.delay, sent[-1].acts_at)
        held_for = min(acts_at - sent[-1].acts_at, 2 / self.car.rate)
        drive = self.limits.passed_on(sent[-1].command.drive, command.drive, held_for)
        self.last, command = command, Command(drive, command.steer)
        sent.append(_Sent(acts_at, command, self.wheels_at(acts_at)))
        while sent[1].acts_at < acts_at - _COMMANDS_KEPT_FOR:
            sent.popleft()

    def at_centre_of_mass(self, state: CarState) -> CarState:
        return CarState(state.time, *shifted(state.body, -self.car.car_pose_offset))

    def carry(self, state: CarState, time: float) -> CarState:
        """The odometry that is to be expected at a later `time`."""
        if time < state.time + _NEGLIGIBLE_TIME:
            return state
        body = self._advance(state, time)[:6]
        x, y, yaw, vx, vy, yaw_rate = shifted(body, self.car.car_pose_offset)
        return CarState(time, x, y, yaw, vx, vy, yaw_rate, state.z)

    def after_delay(self, state: CarState) -> list[float]:
        """The centre of mass and the wheels' angle, when the answer to `state` reaches the car."""
        return self._advance(state, state.time + self.car.delay)

    def wheels_at(self, time: float) -> float:
        acts_at, command, wheels = self._sent[self._index(time)]
        return float(turned_wheels(self.car, wheels, command.steer, max(time - acts_at, 0.0)))

    def mean_command(self, start: float, end: float) -> tuple[float, float]:
        """The drive and the steer that act between two stamps."""
        drive = steer = 0.0
        for command, duration in self.acting(start, end):
            drive += command.drive * duration / (end - start)
            steer += command.steer * duration / (end - start)
        return drive, steer

    def _advance(self, state: CarState, time: float) -> list[float]:
        body = [*shifted(state.body, -self.car.car_pose_offset), self.wheels_at(state.time)]
        for command, duration in self.acting(state.time, time):
            body = self._motion.advance(body, command, duration, self.grip)
        return body

    def _index(self, time: float) -> int:
        """The index of the command that acts at `time`."""
        index = len(self._sent) - 1
        while index and self._sent[index].acts_at > time:
            index -= 1
        return index

    def acting(self, start: float, end: float) -> Iterator[tuple[Command, float]]:
        """The commands that act between two stamps, each with its share of the time."""
        sent = self._sent
        for index in range(self._index(start + _NEGLIGIBLE_TIME), len(sent)):
            until = min(sent[index + 1].acts_at, end) if index + 1 < len(sent) else end
            if until > start:
                yield sent[index].command, until - start
                start = until


class DeadReckoning:
    """Where the car is: the last odometry that was trusted, carried on by the model.

    `now` is the receiver's clock, which goes on when the stamps do not.
    """

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor
        self.fix(CarState(0.0, 0.0, 0.0, 0.0), 0.0)

    def fix(self, state: CarState, now: float) -> None:
        """Reckon on from `state`, in which the car was at `now`."""
        self.last_fix = self._estimate = state
        self._fixed_at = now

    def stamp_at(self, now: float) -> float:
        return self.last_fix.time + (now - self._fixed_at)

    def estimate(self, now: float) -> CarState:
        stamp = self.stamp_at(now)
        if stamp > self._estimate.time + LONGEST_GAP:  # Without commands, it is at rest by then.
            self._estimate = replace(self._estimate, time=stamp - LONGEST_GAP)
        self._estimate = self._predictor.carry(self._estimate, stamp)
        return self._estimate
