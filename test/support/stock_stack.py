"""A stand-in for an F1TENTH car's stock software, as the controller sees it over DDS."""

import time

from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from benchmarks.f1tenth_cars import F1tenthCar
from benchmarks.outside_car import Client
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.messages import odometry_fields, stamp_fields
from coat_mpc_ros.nodes.base import fill
from coat_mpc_ros.simulator.pacing import PacedClock

PERIOD, MUX_TIMEOUT = 1 / 40, 0.2


class StockStack(Client):
    """The joystick sends `joystick`, and is silent at None, while the dead-man switch is pressed.

    The VESC's hold and ramp are the car's. `commands` has the time, speed and steer from `drive`.
    """

    def __init__(self, build, track, namespace):
        from ackermann_msgs.msg import AckermannDriveStamped

        super().__init__("stock_stack", namespace)
        self.car, self.joystick, self.blind = F1tenthCar(build, track), (0.0, 0.0), False
        self.commands, self._joystick_at, self._kind = [], 0.0, AckermannDriveStamped
        self._paced = PacedClock(1.0, PERIOD, 15)
        self._clock = self.node.create_publisher(Clock, "/clock", 10)
        self._poses = self.node.create_publisher(Odometry, "pf/pose/odom", 1)
        self._applied = self.node.create_publisher(self._kind, "ackermann_cmd", 10)
        self.node.create_subscription(self._kind, "drive", self._on_drive, 10)  # It is reliable.
        self.node.create_timer(PERIOD / 4, self._tick)

    @property
    def now(self):
        return self._paced.time

    @property
    def speed(self):
        return self.car.state[3]

    def _tick(self):
        if not self._paced.tick(time.monotonic(), not self.blind):
            return
        self._clock.publish(fill(Clock(), {"clock": stamp_fields(self.now)}))
        state = CarState(self.now, *map(float, self.car.advance_to(self.now)))
        if not self.blind:
            self._poses.publish(fill(Odometry(), odometry_fields(state, "/map")))
        if joystick := self.joystick:
            self._joystick_at = self.now
            self._apply(*joystick)

    def _on_drive(self, message):
        self._paced.hear_command(time.monotonic())
        self.commands.append((self.now, message.drive.speed, message.drive.steering_angle))
        if self.now > self._joystick_at + MUX_TIMEOUT:
            self._apply(*self.commands[-1][1:])

    def _apply(self, speed, steer):
        self.car.command(speed, steer, self.now)
        drive = {"drive": {"speed": speed, "steering_angle": steer}}
        self._applied.publish(fill(self._kind(), drive))
