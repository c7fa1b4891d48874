"""The tuner node's subscriptions to laps."""

import time
from collections import deque
from collections.abc import Callable

from rclpy.qos import QoSProfile

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import Lap
from coat_mpc_ros.messages import read_lap, read_lap_profile
from coat_mpc_ros.msg import LapProfile, LapSample
from coat_mpc_ros.nodes.base import SettingsNode, latched
from coat_mpc_ros.nodes.lap_timer import LAP_HISTORY

_PROFILE_AWAITED_FOR = 0.5  # s


class LapInbox:
    """In a run with sectors, a lap waits for its profile, which comes on a topic of its own.

    `take` may get a lap more than once, and the first time counts.
    """

    def __init__(self, node: SettingsNode, take: Callable[[Lap], None], has_sectors: bool) -> None:
        self._node, self._take, self._has_sectors = node, take, has_sectors
        self._waiting: deque[tuple[float, Lap]] = deque()
        # The second is for a lap timer of the user's own, which need not be transient-local.
        for qos in (latched(LAP_HISTORY), QoSProfile(depth=LAP_HISTORY)):
            node.listen(LapSample, "lap_sample", self._on_sample, qos)
            if has_sectors:
                node.listen(LapProfile, "lap_profile", self._on_profile, qos)
        if has_sectors:
            node.create_timer(_PROFILE_AWAITED_FOR / 2, self._release, clock=node.steady_clock)

    def _on_sample(self, message: LapSample) -> None:
        if self._has_sectors:
            self._waiting.append((time.monotonic() + _PROFILE_AWAITED_FOR, read_lap(message)))
        else:
            self._take(read_lap(message))

    def _on_profile(self, message: LapProfile) -> None:
        self._take(read_lap_profile(message))

    def _release(self) -> None:
        while self._waiting and self._waiting[0][0] < time.monotonic():
            try:
                self._take(self._waiting.popleft()[1])
            except InputError as error:
                self._node.get_logger().error(f"lap_sample: {error}")
