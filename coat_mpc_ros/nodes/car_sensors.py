"""The controller node's subscriptions to all of the car but its pose."""

from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from coat_mpc_ros.control.controller import Controller
from coat_mpc_ros.messages import read_imu, seconds
from coat_mpc_ros.nodes.base import SettingsNode, best_effort
from coat_mpc_ros.nodes.sensor import watch_sensor, watch_topic

_BACKLOG = 4  # Samples. On a busy computer, a longer queue would hand over only stale ones.
_DISCOVERY = 3.0  # s in which DDS finds a publisher that is there.


def listen_to_sensors(node: SettingsNode, controller: Controller) -> None:
    settings, estimator = node.settings, controller.estimator

    def on_imu(message: Imu) -> None:
        estimator.add_imu(seconds(message.header.stamp), read_imu(message), node.now())

    def on_wheels(message: Odometry) -> None:
        speed = message.twist.twist.linear.x
        estimator.add_wheel_speed(seconds(message.header.stamp), speed, node.now())

    sensors: Any = ("imu_topic", Imu, on_imu), ("wheel_speed_topic", Odometry, on_wheels)
    for setting, kind, handle in sensors:
        if topic := getattr(settings, setting):
            node.listen(kind, node.topic_named(topic, setting), handle, best_effort(_BACKLOG))
    watch_sensor(node, lambda: estimator.odometry.hear_sensor(node.now()))
    if settings.dead_man_topic:
        _watch_dead_man(node, controller)


def _watch_dead_man(node: SettingsNode, controller: Controller) -> None:
    """Listen to the dead man's switch, or warn and do without it if nobody publishes it.

    Once the topic has had a publisher, the switch is expected for good.
    """
    dead_man = controller.guard.checks.dead_man
    topic = node.topic_named(node.settings.dead_man_topic, "dead_man_topic")

    def give_up() -> None:
        timer.cancel()
        dead_man.is_expected = False
        node.get_logger().warning(
            f"Nobody publishes dead_man_topic {topic}, so a joystick that is unplugged will not "
            "stop the car. Start the joystick's driver, or mend the topic's name."
        )

    def found() -> None:
        timer.cancel()
        dead_man.is_expected = dead_man.has_publisher = True

    timer = node.create_timer(_DISCOVERY, give_up, clock=node.steady_clock)
    watch_topic(node, topic, lambda: dead_man.hear(node.now()), found)
