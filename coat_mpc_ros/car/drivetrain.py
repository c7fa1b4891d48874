"""How a command drives the car: as a motor's torque, or as the target of a speed loop.

The plan, the stop, the fit and the simulator ask `drivetrain`, and never which kind it is.
"""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from coat_mpc_ros.car.state import ROLLING
from coat_mpc_ros.settings.catalogue import CarSettings, DriveSettings


class Forces(NamedTuple):
    """The forward force is (cm1 − cm2·v)·command − (cd0 + cd1·v + cd2·v²), at speed v."""

    cm1: Any
    cm2: Any
    cd0: Any
    cd1: Any
    cd2: Any

    def motor(self, speed: Any, drive: Any) -> Any:
        return (self.cm1 - self.cm2 * speed) * drive

    def drag(self, speed: Any) -> Any:
        return self.cd0 + self.cd1 * speed + self.cd2 * speed**2


class Stopping(NamedTuple):
    """A stop, `seconds` after it began at `first_speed`. `last` is the previous drive command.

    `speed` may be the model's, and `measured_speed` is that of the last odometry. `slowing` is the
    deceleration that the tyres have to spare, and `period` the time since `last`.
    """

    seconds: float
    first_speed: float
    speed: float
    measured_speed: float
    last: float
    slowing: float
    period: float


class Drivetrain(Protocol):
    command: str  # Its name in a log.
    unit: str
    largest: float  # A larger command in a log is in another unit.
    fitted: tuple[str, ...]  # The model's parameters that a fit may move.
    ramp: float  # How fast the car's firmware lets the command change, per second.
    leaps_off: bool  # Whether it is at speed before a turn could show which way it steers.
    holds_for: float  # s for which the firmware keeps a command when no other comes.

    def forces(self, car: CarSettings) -> Forces: ...

    def stronger(self, car: CarSettings, factor: float) -> dict[str, float]:
        """The parameters that differ when a command does `factor` times as much."""

    def span(self, car: DriveSettings) -> tuple[float, float]:
        """The least and the most command of a plan."""

    def taken(self, drive: float) -> float:
        """What the car's firmware makes of a command."""

    def rate(self, car: DriveSettings) -> float:
        """How fast a plan may change the command, per second."""

    def braking_rate(self, car: DriveSettings) -> float:
        """How fast a plan may lower the command, per second."""

    def lengthwise(self, car: DriveSettings) -> float:
        """How much speeding up and slowing down count against the grip."""

    def idle(self, car: CarSettings, speed: float) -> float:
        """The command from which a new plan starts, for a car at `speed`."""

    def speeding_up(self, car: DriveSettings, speed: float) -> float:
        """The most forward acceleration, in m/s²."""

    def slowing(self, car: DriveSettings, speed: Any, grip: Any) -> Any:
        """The deceleration on which a plan can count before a turn, in m/s²."""

    def stop(self, car: DriveSettings, stop: Stopping, may_reverse: bool) -> float:
        """The next command of a stop. A negative one is reverse torque."""

    def stop_forces(self, car: DriveSettings, stop: Stopping, drive: float) -> Forces:
        """The forces for a plan that only steers, while the stop sends `drive`."""


class Motor:
    """The command is a duty cycle. A plan slows the car by drag alone."""

    command, unit, largest = "torque", "as a share up to 1", 1.5
    fitted: tuple[str, ...] = ("car_cm1", "car_cd0", "car_cd2")
    ramp, holds_for, leaps_off = math.inf, 0.2, False

    _BRAKE_RESERVE = 0.1  # s of braking that may act beyond the model's delay.
    _BLIND_BRAKING = 0.5  # The share of the last measured speed that the model alone may brake off.

    def forces(self, car: CarSettings) -> Forces:
        return Forces(car.car_cm1, car.car_cm2, car.car_cd0, car.car_cd1, car.car_cd2)

    def stronger(self, car: CarSettings, factor: float) -> dict[str, float]:
        return {"car_cm1": factor * car.car_cm1, "car_cm2": factor * car.car_cm2}

    def span(self, car: DriveSettings) -> tuple[float, float]:
        return 0.0, car.max_torque

    def taken(self, drive: float) -> float:
        return max(-1.0, min(1.0, drive))  # As in the Chronos, a NaN ends up at the upper limit.

    def rate(self, car: DriveSettings) -> float:
        return car.max_torque_rate

    def braking_rate(self, car: DriveSettings) -> float:
        return car.max_torque_rate

    def lengthwise(self, car: DriveSettings) -> float:
        return 1.0

    def idle(self, car: CarSettings, speed: float) -> float:
        return 0.0

    def speeding_up(self, car: DriveSettings, speed: float) -> float:
        forces = self.forces(car)
        return (forces.motor(speed, car.max_torque) - forces.drag(speed)) / car.car_mass

    def slowing(self, car: DriveSettings, speed: Any, grip: Any) -> Any:
        return self.forces(car).drag(speed) / car.car_mass

    def stop(self, car: DriveSettings, stop: Stopping, may_reverse: bool) -> float:
        """The torque of a stop: the brake, or 0 once it has let go.

        Reverse torque would drive a standing car backwards, so the brake lets go early. Whatever
        the odometry says, it never acts for longer than would stop the model.
        """
        slowing = car.brake_torque * car.car_cm1 / car.car_mass
        least = max(
            ROLLING + self._BRAKE_RESERVE * slowing, (1 - self._BLIND_BRAKING) * stop.measured_speed
        )
        brakes = may_reverse and stop.speed > least and slowing * stop.seconds < stop.first_speed
        return 0.0 - car.brake_torque if brakes else 0.0

    def stop_forces(self, car: DriveSettings, stop: Stopping, drive: float) -> Forces:
        return Forces(0.0, 0.0, car.car_cd0 - drive * car.car_cm1, car.car_cd1, car.car_cd2)


class SpeedLoop:
    """The command is a speed, which a VESC follows with a lag. A plan never reverses."""

    command, unit, largest = "speed", "in m/s", 40.0
    fitted: tuple[str, ...] = ("car_speed_lag", "car_speed_gain")
    ramp, leaps_off = 5.4, True
    holds_for = 1.2  # The mux's 0.2 s, and the VESC's own second.

    _SLOWEST, _STALLS = 0.7, 0.5  # m/s. A motor without sensors cannot run slower.
    # Braking also takes load off the rear tyres, and most spins begin that way. After a grip test,
    # the model knows by how much.
    _LENGTHWISE, _MEASURED_LENGTHWISE = 2.3, 1.6
    _TURN_IN_SLOWING = 0.35  # Of the grip in use.
    _LEAST_SLOWING = 1.0  # m/s²

    def forces(self, car: CarSettings) -> Forces:
        """The forces that stand for the speed loop.

        A first-order lag is a motor with linear drag.
        """
        damping = car.car_mass / car.car_speed_lag
        return Forces(damping * car.car_speed_gain, 0.0, 0.0, damping, 0.0)

    def stronger(self, car: CarSettings, factor: float) -> dict[str, float]:
        return {"car_speed_gain": factor * car.car_speed_gain}

    def span(self, car: DriveSettings) -> tuple[float, float]:
        return min(self._SLOWEST, car.max_speed / 2), car.max_speed

    def taken(self, drive: float) -> float:
        return max(-self.largest, min(self.largest, drive))

    def rate(self, car: DriveSettings) -> float:
        return car.max_speed_rate

    def braking_rate(self, car: DriveSettings) -> float:
        return min(car.max_speed_rate, car.proven_braking / car.car_speed_gain or math.inf)

    def lengthwise(self, car: DriveSettings) -> float:
        return self._MEASURED_LENGTHWISE if car.measured_grip else self._LENGTHWISE

    def idle(self, car: CarSettings, speed: float) -> float:
        return max(speed, 0.0) / car.car_speed_gain

    def speeding_up(self, car: DriveSettings, speed: float) -> float:
        return car.max_speed_rate

    def slowing(self, car: DriveSettings, speed: Any, grip: Any) -> Any:
        return 0 * speed + np.minimum(self.braking_rate(car), self._TURN_IN_SLOWING * grip)

    def stop(self, car: DriveSettings, stop: Stopping, may_reverse: bool) -> float:
        """The next speed of a stop's ramp.

        Speed 0 at once is a full brake, which can spin a car in a turn.
        """
        speed = min(stop.last, car.max_speed) - self._stop_slowing(car, stop) * stop.period
        return speed if speed > self._STALLS else 0.0

    def stop_forces(self, car: DriveSettings, stop: Stopping, drive: float) -> Forces:
        return Forces(0.0, 0.0, car.car_mass * self._stop_slowing(car, stop), 0.0, 0.0)

    def _stop_slowing(self, car: DriveSettings, stop: Stopping) -> float:
        return min(max(stop.slowing, self._LEAST_SLOWING), car.max_speed_rate)


def drivetrain(car: CarSettings) -> Drivetrain:
    return SpeedLoop() if car.car_speed_lag else Motor()
