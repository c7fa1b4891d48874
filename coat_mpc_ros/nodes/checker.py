"""The node of `coat-mpc check`. It only listens."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, LaserScan

from coat_mpc_ros.car.kinds import kind_of
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.nodes.base import SettingsNode, best_effort, latched
from coat_mpc_ros.nodes.interfaces import MissingPackageError, message_class
from coat_mpc_ros.nodes.poses import Poses
from coat_mpc_ros.nodes.sensor import watch_topic
from coat_mpc_ros.readiness.heard import Heard
from coat_mpc_ros.settings import Settings

_BACKLOG = 50  # Messages.
_DISCOVERY = 5.0  # s for which the first pose is awaited.
_POLL = 0.05  # s
_OWN_NODES = ("controller",)


class Checker(SettingsNode):
    def __init__(self, settings: Settings, scan_topic: str) -> None:
        super().__init__("check")
        self.settings, self._car = settings, kind_of(settings)
        self.heard = heard = Heard(is_live=True)
        car, needs_twist = self._car, settings.twist_frame != "none"
        self._poses = Poses(self, self._on_pose, _BACKLOG, needs_twist=needs_twist)
        self._take(Imu, settings.imu_topic, "imu_topic", heard.add_imu)
        self._take(Odometry, settings.wheel_speed_topic, "wheel_speed_topic", heard.add_wheels)
        self._take(LaserScan, scan_topic, "--scan-topic", heard.add_scan)
        commands = message_class(car.command_type, f"interface {settings.interface}")
        applied = car.applied_topic if car.has_driver else car.command_topic
        self._take(commands, applied, "applied_topic", heard.add_command)
        with suppress(MissingPackageError):  # The lidar is then taken to be where the stock one is.
            links = message_class("tf2_msgs/msg/TFMessage", "tf")
            self._take(links, "/tf_static", "tf", heard.add_mountings, latched(_BACKLOG))
        if settings.dead_man_topic:
            topic = self.topic_named(settings.dead_man_topic, "dead_man_topic")
            watch_topic(self, topic, lambda: heard.add_dead_man(None, self.ros_time()))

    def _take(
        self,
        kind: Any,
        topic: str,
        setting: str,
        add: Callable[[Any, float], None],
        qos: QoSProfile | None = None,
    ) -> None:
        if topic:
            name = self.topic_named(topic, setting)
            self.listen(kind, name, lambda m: add(m, self.ros_time()), qos or best_effort(_BACKLOG))

    def _on_pose(self, pose: CarState) -> None:
        self.heard.poses.append((self.ros_time(), pose))
        self.heard.frame = self._poses.frame

    def finish(self) -> Heard:
        """What was heard, with what the graph shows added."""
        heard, settings = self.heard, self.settings
        heard.ended = self.ros_time()
        for setting in ("imu_topic", "wheel_speed_topic", "dead_man_topic"):
            topic = getattr(settings, setting)
            if topic and self.count_publishers(self.topic_named(topic)):
                heard.offered.add(setting)
        if wait := self._poses.wait:
            heard.silence = f"waiting for {wait.awaited}, but {wait.seen}", wait.cure
        commands = self.topic_named(self._car.command_topic, "command_topic")
        senders = {each.node_name for each in self.get_publishers_info_by_topic(commands)}
        takers = {each.node_name for each in self.get_subscriptions_info_by_topic(commands)}
        heard.rivals = sorted(name for name in senders - {*_OWN_NODES} if not name.startswith("_"))
        heard.is_obeyed = bool(takers - {self.get_name()})
        return heard


def listen(settings: Settings, namespace: str, scan_topic: str, seconds: float) -> Heard:
    """Listen to the car for so many seconds after the first pose, and return what was heard."""
    sim_time = f"use_sim_time:={str(settings.use_sim_time).lower()}"
    arguments = ["--ros-args", "-r", f"__ns:={namespace}", "-p", sim_time]
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rcl's errors share no public base class.
        raise InputError(f"ROS refused to start ({' '.join(str(error).split())}).") from None
    try:
        node, executor = Checker(settings, scan_topic), SingleThreadedExecutor()
        executor.add_node(node)
        deadline = time.monotonic() + _DISCOVERY
        while not node.heard.poses and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=_POLL)
        deadline = time.monotonic() + (seconds if node.heard.poses else 0.0)
        while time.monotonic() < deadline:
            executor.spin_once(timeout_sec=_POLL)
        return node.finish()
    finally:
        rclpy.try_shutdown()
