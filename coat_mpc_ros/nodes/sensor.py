"""Listen to `sensor_topic`, whatever its type."""

import importlib
from collections.abc import Callable

from coat_mpc_ros.nodes.base import SettingsNode, best_effort

_SEARCH_PERIOD = 0.2  # s


def watch_sensor(node: SettingsNode, heard: Callable[[], None]) -> None:
    """Calls `heard` for each message. Only its arrival matters, so none is decoded."""
    if not node.settings.sensor_topic:
        return
    topic = node.topic_named(node.settings.sensor_topic, "sensor_topic")

    def subscribe() -> None:
        for publisher in node.get_publishers_info_by_topic(topic)[:1]:
            timer.cancel()
            *module, name = publisher.topic_type.split("/")
            try:
                kind = getattr(importlib.import_module(".".join(module)), name)
            except (ImportError, AttributeError):
                node.get_logger().error(
                    f"{topic} has the type {publisher.topic_type}, which cannot be imported. "
                    "Source the workspace that holds it, and start again."
                )
                return
            node.create_subscription(kind, topic, lambda _: heard(), best_effort(), raw=True)

    timer = node.create_timer(_SEARCH_PERIOD, subscribe, clock=node.steady_clock)
