"""A car that another program simulates: it knows only the car's two topics."""

import threading
import time
from collections.abc import Callable
from typing import Any

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.messages import odometry_fields, seconds, stamp_fields
from coat_mpc_ros.msg import CarCommand
from coat_mpc_ros.nodes.base import fill
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.simulator.car import SimulatedCar
from coat_mpc_ros.simulator.pacing import PacedClock
from coat_mpc_ros.track.loading import load_track


class Client:
    """A node that spins in a thread of its own."""

    def __init__(self, name: str, namespace: str = "") -> None:
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = Node(name, namespace=namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._running = True
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def _spin(self) -> None:
        while self._running:
            self._executor.spin_once(timeout_sec=0.05)

    def close(self) -> None:
        self._running = False
        self._thread.join()
        self.node.destroy_node()
        self._context.shutdown()


class OutsideCar(Client):
    """`commands` holds (arrival time, message). `sense` may change or drop each state.

    With use_sim_time it is the source of /clock, which waits for the controller's commands.
    `track_uses` holds the car's own track use at each tick.
    """

    state_topic, command_topic = "odom", "command"

    def __init__(
        self,
        settings: Settings,
        namespace: str = "",
        types: tuple[Any, Any] = (Odometry, CarCommand),
    ) -> None:
        super().__init__("outside_car", namespace)
        period = 1 / (settings.sim_odometry_rate or settings.rate)
        self._paced = PacedClock(1.0, period, settings.rate) if settings.use_sim_time else None
        self._track = load_track(settings)
        self.car = SimulatedCar(settings, self._track, self.now())
        self.sense: Callable[[CarState], CarState | None] = lambda state: state
        self.commands: list[tuple[float, Any]] = []
        self.sent: list[tuple[float, float]] = []  # Stamp, and time of publishing.
        self.state = self.car.advance_to(self.now())
        self.track_uses: list[float] = []
        self._answerable = True
        self._clock = self.node.create_publisher(Clock, "/clock", 10)
        self._states = self.node.create_publisher(types[0], self.state_topic, 1)
        self.node.create_subscription(types[1], self.command_topic, self._on_command, 100)
        self.node.create_timer(period / settings.sim_speed, self._tick)

    def now(self) -> float:
        return self._paced.time if self._paced else time.time()

    def message(self, state: CarState) -> Any:
        return fill(Odometry(), odometry_fields(state, "map"))

    def _tick(self) -> None:
        if self._paced:
            if not self._paced.tick(time.monotonic(), self._answerable):
                return
            self._clock.publish(fill(Clock(), {"clock": stamp_fields(self.now())}))
        self.state = state = self.car.advance_to(self.now())
        self.track_uses.append(self._track.locate(state.x, state.y)[1])
        sensed = self.sense(state)
        self._answerable = sensed is not None
        if sensed:
            message = self.message(sensed)
            self.sent.append((sensed.time, self.now()))
            self._states.publish(message)

    def _on_command(self, message: Any) -> None:
        if self._paced:
            self._paced.hear_command(time.monotonic())
        self.commands.append((self.now(), message))
        self.car.command(
            Command(message.torque, message.steer), seconds(message.header.stamp), self.now()
        )
