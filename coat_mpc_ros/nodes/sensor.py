"""Listen to a topic whose type is known only once it has a publisher, or say why it is silent."""

from collections.abc import Callable
from typing import Any

from coat_mpc_ros.errors import nearest
from coat_mpc_ros.laps.waiting import Wait
from coat_mpc_ros.nodes.base import SettingsNode, best_effort
from coat_mpc_ros.nodes.interfaces import MissingPackageError, message_class

_SEARCH_PERIOD = 0.2  # s


def when_published(
    node: SettingsNode,
    topic: str,
    subscribe: Callable[[Any], object],
    found: Callable[[], None] = lambda: None,
) -> None:
    """Call `subscribe` once, with the message class, when the topic has a publisher.

    `found` is called even if that class is missing.
    """

    def search() -> None:
        if publishers := node.get_publishers_info_by_topic(topic):
            timer.cancel()
            found()
            try:
                subscribe(message_class(publishers[0].topic_type, topic))
            except MissingPackageError as error:
                node.get_logger().error(str(error))

    timer = node.create_timer(_SEARCH_PERIOD, search, clock=node.steady_clock)


def watch_topic(
    node: SettingsNode,
    topic: str,
    heard: Callable[[], None],
    found: Callable[[], None] = lambda: None,
) -> None:
    """Calls `found` once it has a publisher, and `heard` for each message, which is not decoded."""

    def subscribe(kind: Any) -> None:
        node.create_subscription(kind, topic, lambda _: heard(), best_effort(), raw=True)

    when_published(node, topic, subscribe, found)


def watch_sensor(node: SettingsNode, heard: Callable[[], None]) -> None:
    if node.settings.sensor_topic:
        watch_topic(node, node.topic_named(node.settings.sensor_topic, "sensor_topic"), heard)


def silent_topic(
    node: SettingsNode, topic: str, setting: str, suits: Callable[[str], bool] = lambda _: True
) -> Wait:
    """The wait for a topic on which nothing arrives, with its cause and its cure.

    `suits` tells from a type's name whether a topic could be the one that was meant.
    """
    awaited = f"{setting} {topic}"
    if publishers := node.get_publishers_info_by_topic(topic):
        first = publishers[0]
        seen = f"{first.node_name} offers it as {first.topic_type}, and nothing arrives"
        return Wait(awaited, seen, "Check that type, the sensor or estimator, and the network.")
    topics = node.get_topic_names_and_types()
    others = [name for name, kinds in topics if suits(kinds[0]) and node.count_publishers(name)]
    cure = f"Start its publisher, or mend {setting}. {nearest(topic, others)}"
    return Wait(awaited, "nobody publishes it", cure.strip())
