"""A simulated car, for the simulator node and for lockstep runs."""

import math
from collections import deque

import numpy as np

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.dynamics import Motion, shifted
from coat_mpc_ros.car.state import AT_REST, CarState, Command, Inertial
from coat_mpc_ros.settings.catalogue import SimulatedCarSettings
from coat_mpc_ros.settings.parameter_file import simulated_car
from coat_mpc_ros.simulator.particle_filter import as_localised
from coat_mpc_ros.track.geometry import Track

_NOISE = np.array([0.001, 0.001, 0.005, 0.01, 0.01, 0.05])  # x, y, yaw, vx, vy, yaw rate
_RAMP_STEP = 0.01  # s
# A VESC's IMU: the biases of a_x, a_y and the yaw rate, and their noise at 4 m/s.
_IMU_BIAS, _IMU_NOISE = np.array([0.4, -0.3, 0.005]), np.array([1.5, 1.5, 0.08])
_NOISY_AT, _WHEEL_SCALE = 4.0, 1.04
_OFF_TRACK_WAIT = 0.5  # s until a car that left the track is put back.
_STANDSTILL_WAIT = 3.0  # s until a car that stopped is put back.


class SimulatedCar:
    """It has its own parameters, noise and delay, and is put back when it stops or leaves."""

    def __init__(self, settings: SimulatedCarSettings, track: Track, time: float = 0.0) -> None:
        """Put the car down at `sim_start`.

        The noise follows from `random_seed`, if the settings are those of a whole run.
        """
        self.time = time
        self.departures = 0
        self._track = track
        self._random = np.random.default_rng(getattr(settings, "random_seed", 0))
        self._queue: deque[tuple[float, Command]] = deque()
        self._commanded_at = time
        self._imu_random = np.random.default_rng([1, getattr(settings, "random_seed", 0)])
        self.configure(settings)
        self.place(settings.sim_start * track.length)

    def configure(self, settings: SimulatedCarSettings) -> None:
        """Change the car, as a sagging battery or worn tyres would."""
        settings = simulated_car(settings)
        rear_grip = settings.sim_grip * settings.sim_rear_grip
        factors = {"car_df": settings.sim_grip, "car_dr": rear_grip}
        factors |= dict.fromkeys(("car_cm1", "car_cm2", "car_speed_gain"), settings.sim_power)
        factors |= dict.fromkeys(("car_cd0", "car_cd1", "car_cd2"), settings.sim_drag)
        factors |= dict.fromkeys(("car_mass", "car_inertia"), settings.sim_mass)
        values = {name: getattr(settings, name) * factor for name, factor in factors.items()}
        values["car_speed_gain"] = min(max(values["car_speed_gain"], 0.2), 5.0)
        self._motion = Motion(settings.changed(values))
        self._settings, self._drivetrain = settings, drivetrain(settings)

    def place(self, progress: float, offset: float = 0.0, turned_by: float = 0.0) -> None:
        """Put the car down at rest, `offset` metres left of the centre line."""
        x, y, heading = self._track.pose(progress)
        x, y = x - offset * math.sin(heading), y + offset * math.cos(heading)
        self._state = [x, y, heading + turned_by, 0.0, 0.0, 0.0, 0.0]  # The wheels' angle is last.
        self._progress, self._felt = progress, CarState(self.time, *self._state[:6])
        self._command, self._drive = Command(0.0, 0.0), 0.0  # The second follows on a ramp.
        self._queue.clear()
        self._moved_at = self._left_track_at = math.inf

    def command(self, command: Command, stamp: float, arrived: float) -> None:
        """Take a command that answers the odometry of `stamp`. It acts `sim_delay` after that."""
        if not 0 <= arrived - stamp < 1:  # Unstamped, or stamped by another clock.
            stamp = arrived
        self._queue.append((max(arrived, stamp + self._settings.sim_delay), command))

    def advance_to(self, time: float) -> CarState:
        """Move on to `time`, and return the odometry."""
        while self._queue and self._queue[0][0] <= time:
            due, command = self._queue.popleft()
            self._coast_to(due)
            self._command, self._commanded_at = self._as_firmware_takes(command), self.time
        if time > (timeout := self._commanded_at + self._drivetrain.holds_for):
            self._coast_to(timeout)
            self._command = Command(0.0, self._command.steer)
        self._coast_to(time)
        self._marshal()
        noise = self._random.standard_normal(6) * _NOISE * self._settings.sim_noise
        tracked = shifted(self._state[:6], self._settings.car_pose_offset)
        state = CarState(time, *(noise + tracked).tolist())
        pose_noise = self._settings.sim_pose_noise * self._settings.sim_noise
        return as_localised(state, pose_noise, self._random) if pose_noise else state

    def inertial(self) -> list[Inertial]:
        """One sample of the IMU and the wheels, for the time since the last."""
        before, now = self._felt, CarState(self.time, *self._state[:6])
        if now.time <= before.time:
            return []
        self._felt = now
        a_x = (now.vx - before.vx) / (now.time - before.time) - now.vy * now.yaw_rate
        a_y = (now.vy - before.vy) / (now.time - before.time) + now.vx * now.yaw_rate
        shaking = (0.03 + now.speed / _NOISY_AT) * self._settings.sim_noise
        errors = _IMU_BIAS + shaking * _IMU_NOISE * self._imu_random.standard_normal(3)
        a_x, a_y, yaw_rate = (errors + np.array([a_x, a_y, now.yaw_rate])).tolist()
        return [Inertial(now.time, a_x, a_y, yaw_rate, _WHEEL_SCALE * now.vx)]

    def _as_firmware_takes(self, command: Command) -> Command:
        return Command(
            self._drivetrain.taken(command.drive), self._settings.within_lock(command.steer)
        )

    def _coast_to(self, time: float) -> None:
        while time > self.time:
            most, target = self._drivetrain.ramp * _RAMP_STEP, self._command.drive
            self._drive = min(max(target, self._drive - most), self._drive + most)
            until = time if self._drive == target else min(time, self.time + _RAMP_STEP)
            acting = Command(self._drive, self._command.steer)
            self._state = self._motion.advance(self._state, acting, until - self.time)
            self.time = until

    def _marshal(self) -> None:
        x, y, _, vx, vy, *_ = self._state
        progress, track_use = self._track.project(x, y, self._progress)
        if track_use > 1:
            self.departures += self._left_track_at == math.inf
            self._left_track_at = min(self._left_track_at, self.time)
        else:
            self._progress = progress
        if math.hypot(vx, vy) > AT_REST:
            self._moved_at = self.time
        if (
            self.time > self._left_track_at + _OFF_TRACK_WAIT
            or self.time > self._moved_at + _STANDSTILL_WAIT
        ):
            self.place(self._progress)
