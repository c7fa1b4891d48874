"""The simulator node: a car in real time."""

import time
from typing import Any

from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from coat_mpc_ros.car.state import Command
from coat_mpc_ros.messages import imu_fields, odometry_fields, seconds, stamp_fields, wheel_fields
from coat_mpc_ros.msg import CarCommand
from coat_mpc_ros.nodes.base import SettingsNode, best_effort, fill
from coat_mpc_ros.nodes.plan import SIMULATED_IMU, SIMULATED_WHEELS
from coat_mpc_ros.nodes.roll_out import RollOut
from coat_mpc_ros.scheduling import run_first
from coat_mpc_ros.simulator.car import SimulatedCar
from coat_mpc_ros.simulator.pacing import PacedClock
from coat_mpc_ros.track.loading import load_track


class SimulatorNode(SettingsNode):
    """With use_sim_time it is the source of /clock, which then waits for the controller."""

    def __init__(self) -> None:
        super().__init__("simulator")
        settings = self.settings
        odometry_rate = settings.sim_odometry_rate or settings.rate
        self._epoch = time.time() - time.monotonic()
        # A simulator that is started again never sets the clock back.
        start = settings.sim_speed * time.monotonic()
        self._paced = PacedClock(start, 1 / odometry_rate, settings.rate)
        self._car = SimulatedCar(settings, load_track(settings), self._time())
        self._roll_out = RollOut(self)
        self._message = Odometry()
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._imu = self._wheels = None
        if settings.imu_topic:
            self._imu = self.create_publisher(Imu, SIMULATED_IMU, 10)
        if settings.wheel_speed_topic:
            self._wheels = self.create_publisher(Odometry, SIMULATED_WHEELS, 10)
        self._clock_topic = (
            self.create_publisher(Clock, "/clock", 10) if settings.use_sim_time else None
        )
        self.listen(CarCommand, "command", self._on_command, best_effort(10))
        self.create_timer(
            1 / (odometry_rate * settings.sim_speed), self._tick, clock=self.steady_clock
        )
        self.accept_changes()
        if not settings.use_sim_time:
            run_first()  # A real car does not wait for a busy computer either.

    def apply(self, values: dict[str, Any]) -> None:
        self._car.configure(self.settings.changed(values))

    @property
    def busy(self) -> bool:
        return self._roll_out.goes_on

    def _time(self) -> float:
        if self.settings.use_sim_time:
            return self._paced.time
        return self._epoch + self.settings.sim_speed * time.monotonic()

    def _on_command(self, message: CarCommand) -> None:
        self._paced.hear_command(time.monotonic())
        command = Command(message.torque, message.steer)
        self._car.command(command, seconds(message.header.stamp), arrived=self._time())

    def _tick(self) -> None:
        if self.settings.use_sim_time and not self._paced.tick(time.monotonic()):
            return
        state = self._car.advance_to(self._time())
        if self._clock_topic:
            self._clock_topic.publish(fill(Clock(), {"clock": stamp_fields(state.time)}))
        for sample in self._car.inertial() if self._imu or self._wheels else ():
            if self._imu:
                self._imu.publish(fill(Imu(), imu_fields(sample)))
            if self._wheels:
                self._wheels.publish(fill(Odometry(), wheel_fields(sample)))
        self._odometry.publish(fill(self._message, odometry_fields(state, self.settings.frame_id)))


NODE = SimulatorNode
