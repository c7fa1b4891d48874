"""Listen to the car's pose, in any of the types that estimators publish."""

import math
import time
from collections.abc import Callable
from typing import Any

from coat_mpc_ros.car.kinds import kind_of
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.waiting import SILENCE, Wait
from coat_mpc_ros.messages import StateReader
from coat_mpc_ros.nodes.base import SettingsNode, best_effort
from coat_mpc_ros.nodes.interfaces import message_class
from coat_mpc_ros.nodes.sensor import silent_topic, when_published


class Poses:
    """`frame` and `stamp` are those of the last one.

    With `warn`, it says so if that frame is not the track's.
    With `needs_twist`, a type without velocities is refused.
    """

    def __init__(
        self,
        node: SettingsNode,
        handle: Callable[[CarState], None],
        backlog: int,
        warn: bool = False,
        needs_twist: bool = False,
    ) -> None:
        self._node, self._handle, self._backlog, self._warn = node, handle, backlog, warn
        car = kind_of(node.settings)
        self._topic = node.topic_named(car.state_topic, "odom_topic")
        self._heard, self.stamp = -math.inf, None
        self.frame, self._needs_twist = "", needs_twist
        if node.settings.tuned_parameters or not car.state_type:
            when_published(node, self._topic, self._subscribe)
        else:
            self._subscribe(message_class(car.state_type, f"interface {node.settings.interface}"))

    @property
    def arriving(self) -> bool:
        return time.monotonic() - self._heard < SILENCE

    @property
    def wait(self) -> Wait | None:
        if self.arriving:
            return None
        return silent_topic(self._node, self._topic, "odom_topic", StateReader.reads)

    def _subscribe(self, kind: Any) -> None:
        node = self._node
        if not StateReader.reads(kind.__name__):
            raise InputError(
                f"{self._topic} is of type {kind.__name__}. Give an odom_topic with Odometry, "
                "PoseStamped or PoseWithCovarianceStamped."
            )
        if self._needs_twist and kind.__name__ not in ("Odometry", "CarStateCart"):
            raise InputError(f"{self._topic} holds no velocities. Set twist_frame to none.")
        reader = StateReader(kind.__name__, world_twist=node.settings.twist_frame == "world")

        def read(message: Any) -> None:
            self._heard, self.frame = time.monotonic(), message.header.frame_id
            self.stamp = message.header.stamp
            if self._warn:
                self._warn = False
                _check_frame(node, self.frame)
            self._handle(reader.read(message, node.ros_time()))

        node.listen(kind, self._topic, read, best_effort(self._backlog))


def _check_frame(node: SettingsNode, frame: str) -> None:
    ours = node.settings.frame_id
    if frame.strip("/") not in ("", ours.strip("/")):
        node.get_logger().warning(
            f"The pose is in the frame {frame!r}, and the track in {ours!r}. Wheel odometry "
            f"drifts, so give odom_topic a pose in {ours!r}. If this one is right, set frame_id "
            f"to {frame!r}."
        )


def listen_to_poses(
    node: SettingsNode, handle: Callable[[CarState], None], backlog: int, warn: bool = False
) -> None:
    Poses(node, handle, backlog, warn)
