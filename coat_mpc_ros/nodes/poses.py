"""Listen to the car's pose, in any of the types that estimators publish."""

from collections.abc import Callable
from typing import Any

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.messages import StateReader
from coat_mpc_ros.nodes.base import SettingsNode, best_effort
from coat_mpc_ros.nodes.interfaces import car_interface
from coat_mpc_ros.nodes.sensor import when_published

_PATIENCE = 10.0  # s


def listen_to_poses(
    node: SettingsNode, handle: Callable[[CarState], None], backlog: int, warn: bool = False
) -> None:
    """With `warn`, it says so when none arrives, or they are in another frame than the track's."""
    settings, car = node.settings, car_interface(node.settings)
    topic = node.topic_named(car.state_topic, "odom_topic")

    def complain() -> None:
        if warn and settings.tuned_parameters:  # Otherwise the controller does.
            node.get_logger().warning(f"No pose is arriving on {topic}. Check odom_topic.")

    def subscribe(kind: Any) -> None:
        if not StateReader.reads(kind.__name__):
            raise InputError(
                f"{topic} is of type {kind.__name__}. Give an odom_topic with Odometry, "
                "PoseStamped or PoseWithCovarianceStamped."
            )
        reader = StateReader(kind.__name__, world_twist=settings.twist_frame == "world")

        def read(message: Any) -> None:
            if not silence.is_canceled():
                silence.cancel()
                if warn:
                    _check_frame(node, message.header.frame_id)
            handle(reader.read(message, node.ros_time()))

        node.listen(kind, topic, read, best_effort(backlog))

    silence = node.create_timer(_PATIENCE, complain, clock=node.steady_clock)
    if settings.tuned_parameters:
        when_published(node, topic, subscribe)
    else:
        subscribe(car.state_type)


def _check_frame(node: SettingsNode, frame: str) -> None:
    ours = node.settings.frame_id
    if frame.strip("/") not in ("", ours.strip("/")):
        node.get_logger().warning(
            f"The pose is in the frame {frame!r}, and the track in {ours!r}. Wheel odometry "
            f"drifts, so give odom_topic a pose in {ours!r}. If this one is right, set frame_id "
            f"to {frame!r}."
        )
