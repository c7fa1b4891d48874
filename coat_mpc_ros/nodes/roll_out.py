"""Keep a node that was told to end alive while the controller brings the car to rest."""

from std_msgs.msg import Bool

from coat_mpc_ros.nodes.base import SettingsNode, latched

STOPPING = "controller/stopping"


class RollOut:
    def __init__(self, node: SettingsNode) -> None:
        self._node, self._stopping = node, False
        node.listen(Bool, STOPPING, self._hear, latched())

    def _hear(self, message: Bool) -> None:
        self._stopping = message.data

    @property
    def goes_on(self) -> bool:
        return self._stopping and self._node.count_publishers(self._node.topic_named(STOPPING)) > 0
