"""The lap timer node: reports flying laps."""

import math

from rclpy.qos import QoSProfile

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.laps.ordering import StampOrder
from coat_mpc_ros.laps.records import Lap, Purpose
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.messages import departure_fields, lap_fields, read_in_force
from coat_mpc_ros.msg import Departure, LapSample, Weights
from coat_mpc_ros.nodes.base import SettingsNode, fill, latched
from coat_mpc_ros.nodes.poses import listen_to_poses
from coat_mpc_ros.nodes.roll_out import RollOut
from coat_mpc_ros.nodes.sensor import watch_sensor
from coat_mpc_ros.track.loading import load_track

_BACKLOG = 5000  # Messages. A bag that plays fast arrives in bursts.
LAP_HISTORY = 200  # Laps kept for a tuner that starts late, or starts again.


class LapTimerNode(SettingsNode):
    def __init__(self) -> None:
        super().__init__("lap_timer")
        self._order = StampOrder(LapTimer(load_track(self.settings), self.settings))
        self._laps = self.create_publisher(LapSample, "lap_sample", latched(LAP_HISTORY))
        self._departures = self.create_publisher(Departure, "departures", latched(LAP_HISTORY))
        # A bag player does not always offer transient-local, and a replay has no history to miss.
        weights_qos = QoSProfile(depth=_BACKLOG) if self.settings.replay else latched(_BACKLOG)
        self.listen(Weights, "active_weights", self._on_weights, weights_qos)
        listen_to_poses(self, self._on_state, _BACKLOG, warn=True)
        self._roll_out = RollOut(self)
        self._sensor_heard = math.inf
        if self.settings.sensor_topic and not self.settings.replay:
            self._sensor_heard = -math.inf
            watch_sensor(self, self._on_sensor)

    @property
    def busy(self) -> bool:
        return self._roll_out.goes_on

    def _on_sensor(self) -> None:
        self._sensor_heard = self.now()

    def _on_state(self, state: CarState) -> None:
        if self.now() - self._sensor_heard < self.settings.odometry_timeout:  # Else it is a guess.
            self._report(self._order.add_state(state))

    def _on_weights(self, message: Weights) -> None:
        self._report(self._order.add_in_force(read_in_force(message)))

    def _report(self, laps: list[Lap]) -> None:
        for departure in self._order.timer.departures.take():
            self._departures.publish(fill(Departure(), departure_fields(departure)))
        for lap in laps:
            self._laps.publish(fill(LapSample(), lap_fields(lap)))
            if lap.request.purpose is Purpose.HOLD and lap.lap_time:  # The tuner reports the rest.
                self.get_logger().info(f"lap {lap.lap_time:.3f} s  track use {lap.track_use:.2f}")


NODE = LapTimerNode
