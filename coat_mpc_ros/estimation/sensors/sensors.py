"""The IMU and the wheel speed, as far as they are there, alive and calibrated."""

import math
from collections.abc import Callable

from coat_mpc_ros.car.state import ROLLING, CarState, Inertial, SensorLog, to_body_frame
from coat_mpc_ros.estimation.progress import CLOCK_RESET
from coat_mpc_ros.estimation.sensors.calibration import Calibration, calibrated
from coat_mpc_ros.estimation.sensors.cross_check import CrossCheck
from coat_mpc_ros.estimation.sensors.stream import Stream
from coat_mpc_ros.settings.catalogue import InterfaceSettings

_SEARCHES_EVERY, _REFINES_EVERY = 0.5, 4.0  # s of driving between two calibrations.
_SAID_AFTER = 15.0  # s of driving, by when the gyro and the wheels are found if they ever will be.
_ANGLE_AWAITED_FOR = 60.0  # s of driving. The accelerometer's angle may show only at racing pace.
_MOST_TURN, _MOST_DISTANCE = 0.2, 0.4  # rad and m by which a sensor may differ from the poses.
_MISSED_AFTER = 2.0  # s without a sensor, before that is said.


class Sensors:
    """Times are on the poses' clock. `say` gets each line for the user."""

    def __init__(self, settings: InterfaceSettings, say: Callable[[str], None]) -> None:
        self.imu, self.wheels, self._poses = Stream(6), Stream(1), Stream(3)
        self.calibration, self._say, self._settings = Calibration(), say, settings
        self.gyro_check, self.wheel_check = CrossCheck(_MOST_TURN), CrossCheck(_MOST_DISTANCE)
        self._complained_of: set[str] = set()
        named = {"imu_topic": self.imu, "wheel_speed_topic": self.wheels}
        self._expected = {name: stream for name, stream in named.items() if getattr(settings, name)}
        self._missed = dict.fromkeys(self._expected, 0.0)  # Seconds without each.
        self._time, self._driven, self._due, self._is_said = -math.inf, 0.0, 0.0, False

    def add_imu(self, stamp: float, values: tuple[float, ...], arrived: float) -> None:
        """Take three accelerations and three rates, unless all are 0.

        A VESC without an IMU sends zeros.
        """
        if any(values):
            self.imu.add(self.imu.clock.time_of(stamp, arrived), values)

    def add_wheel_speed(self, stamp: float, speed: float, arrived: float) -> None:
        self.wheels.add(self.wheels.clock.time_of(stamp, arrived), (speed,))

    def cross_check(self, before: CarState, pose: CarState) -> bool:
        """Compare both with two poses in a row. Returns whether one has just lost its trust."""
        turned = math.remainder(pose.yaw - before.yaw, math.tau)
        forwards, _ = to_body_frame(pose.x - before.x, pose.y - before.y, pose.yaw)
        checks = (
            ("imu_topic", self.gyro_check, turned),
            ("wheel_speed_topic", self.wheel_check, forwards),
        )
        seconds = pose.time - before.time
        failed = {
            name for name, check, seen in checks if check.has_failed(seen, seconds, pose.time)
        }
        for name in sorted(failed):
            self._complain(name, "contradicts the poses and the commands")
        return bool(failed)

    def add_pose(self, pose: CarState, speed: float) -> None:
        """Take a pose as it was measured, and the car's speed by the poses alone."""
        elapsed, self._time = pose.time - self._time, pose.time
        if not self._expected:
            return
        if elapsed < -CLOCK_RESET:
            for stream in (self.imu, self.wheels, self._poses):
                stream.clear()
        self._poses.add(pose.time, pose.body[:3])
        if not 0 < elapsed < CLOCK_RESET:
            return
        is_driving = speed > 2 * ROLLING
        self._note_the_dead(elapsed, is_driving)
        self._driven += elapsed if is_driving else 0.0
        if self._driven > self._due:
            self._calibrate()

    def can_bridge(self, time: float) -> bool:
        """Whether the gyro and the wheels can stand in for the poses."""
        found = self.calibration
        is_known = bool(found.gyro and found.wheel_scale)
        is_trusted = self.gyro_check.is_trusted(time) and self.wheel_check.is_trusted(time)
        return is_known and is_trusted and self.imu.is_alive(time) and self.wheels.is_alive(time)

    def mean(self, start: float, end: float) -> Inertial:
        """The sensors' mean from `start` to `end`, stamped in the middle.

        What is not known is NaN.
        """
        found, lag = self.calibration, self.calibration.lag
        imu = self.imu.mean(start - lag, end - lag) if found.gyro else None
        wheels = self.wheels.mean(start - lag, end - lag) if found.wheel_scale else None
        felt = complex(math.nan, math.nan)
        if imu and found.accelerometer:
            felt = found.accelerometer.acceleration(imu)
        yaw_rate = found.gyro.yaw_rate(imu) if imu and found.gyro else math.nan
        speed = found.wheel_scale * wheels[0] if wheels and found.wheel_scale else math.nan
        return Inertial((start + end) / 2, felt.real, felt.imag, yaw_rate, speed)

    def take_log(self) -> SensorLog:
        """The samples since the last call, without those of a sensor that is dead or wrong."""
        time = self._time
        imu, wheels = self.imu.take_new(), self.wheels.take_new()
        return SensorLog(
            imu if self.imu.is_alive(time) and self.gyro_check.is_trusted(time) else [],
            wheels if self.wheels.is_alive(time) and self.wheel_check.is_trusted(time) else [],
        )

    def _complain(self, setting: str, trouble: str) -> None:
        """Say what is wrong with a sensor, once for each sensor."""
        if setting not in self._complained_of:
            self._complained_of.add(setting)
            topic = getattr(self._settings, setting)
            self._say(f"{setting} {topic} {trouble}. Going on without it while that lasts.")

    def _note_the_dead(self, elapsed: float, is_driving: bool) -> None:
        """Complain of each sensor that has been silent or constant for too long.

        At rest, a sensor that works may well be constant.
        """
        for name, stream in self._expected.items():
            is_missed = not stream.is_alive(self._time) and (is_driving or not len(stream))
            self._missed[name] = self._missed[name] + elapsed if is_missed else 0.0
            if self._missed[name] > _MISSED_AFTER:
                lived = stream.changed_at > -math.inf
                state = "has gone silent or constant" if lived else "is silent, or all zeros"
                self._complain(name, state)

    def _calibrate(self) -> None:
        streams = self._poses.rows(), self.imu.rows(), self.wheels.rows()
        self.calibration = found = calibrated(*streams, self.calibration)
        missing = [
            name
            for name, stream in self._expected.items()
            if stream.is_alive(self._time)
            and not (found.gyro if stream is self.imu else found.wheel_scale)
        ]
        is_settled = self._driven > _SAID_AFTER
        self._due = self._driven + (_REFINES_EVERY if is_settled else _SEARCHES_EVERY)
        awaits_angle = found.gyro and not found.accelerometer and self._driven < _ANGLE_AWAITED_FOR
        if is_settled and not (awaits_angle or self._is_said):
            self._is_said = True
            if found != Calibration():
                self._say(str(found))
            for name in missing:
                self._complain(name, "does not fit the poses so far")
