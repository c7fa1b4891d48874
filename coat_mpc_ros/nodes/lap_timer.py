"""The lap timer node: reports flying laps."""

import math
import time

from rclpy.qos import QoSProfile
from sensor_msgs.msg import Imu

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.laps import waiting
from coat_mpc_ros.laps.lookout import Lookout
from coat_mpc_ros.laps.ordering import StampOrder
from coat_mpc_ros.laps.records import Lap, Purpose
from coat_mpc_ros.laps.signs import Signs
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.laps.waiting import SILENCE, Notice, Wait
from coat_mpc_ros.messages import (
    departure_fields,
    lap_fields,
    lap_profile_fields,
    node_status_fields,
    read_imu,
    read_in_force,
    seconds,
)
from coat_mpc_ros.msg import Departure, LapProfile, LapSample, NodeStatus, Weights
from coat_mpc_ros.nodes.base import STATUS_PERIOD, SettingsNode, best_effort, fill, latched
from coat_mpc_ros.nodes.poses import Poses
from coat_mpc_ros.nodes.roll_out import RollOut
from coat_mpc_ros.nodes.sensor import silent_topic, watch_sensor
from coat_mpc_ros.store.seed_line import stored_seed_line
from coat_mpc_ros.track.loading import load_track

_BACKLOG = 5000  # Messages. A bag that plays fast arrives in bursts.
LAP_HISTORY = 200  # Laps kept for a tuner that starts late, or starts again.


class LapTimerNode(SettingsNode):
    def __init__(self) -> None:
        super().__init__("lap_timer")
        track = load_track(self.settings)
        self._order = StampOrder(LapTimer(track, self.settings, say=self.get_logger().info))
        if signs := self._order.timer.signs:
            self._watch_for(signs)
        self._lookout, self._notice = Lookout(track, self.settings.frame_id), Notice()
        self._token, self._weights_heard = "", -math.inf
        self._statuses = self.create_publisher(NodeStatus, "~/status", latched())
        self._laps = self.create_publisher(LapSample, "lap_sample", latched(LAP_HISTORY))
        self._profiles = self.create_publisher(LapProfile, "lap_profile", latched(LAP_HISTORY))
        self._departures = self.create_publisher(Departure, "departures", latched(LAP_HISTORY))
        self._touches = self.create_publisher(Departure, "touches", latched(LAP_HISTORY))
        # A bag player does not always offer transient-local, and a replay has no history to miss.
        weights_qos = QoSProfile(depth=_BACKLOG) if self.settings.replay else latched(_BACKLOG)
        self.listen(Weights, "active_weights", self._on_weights, weights_qos)
        self._poses = Poses(self, self._on_state, _BACKLOG, warn=True)
        self._roll_out = RollOut(self)
        self._sensor_heard = math.inf
        if self.settings.sensor_topic and not self.settings.replay:
            self._sensor_heard = -math.inf
            watch_sensor(self, self._on_sensor)
        self.create_timer(STATUS_PERIOD, self._beat, clock=self.steady_clock)

    @property
    def busy(self) -> bool:
        return self._roll_out.goes_on

    def _watch_for(self, signs: Signs) -> None:
        if stored := stored_seed_line(self.settings.out):
            signs.take_seed(*stored)
        if topic := self.settings.imu_topic:
            qos = best_effort(_BACKLOG)
            self.listen(Imu, self.topic_named(topic, "imu_topic"), self._on_imu, qos)

    def _on_imu(self, message: Imu) -> None:
        self._order.timer.add_imu(seconds(message.header.stamp), read_imu(message))

    def _on_sensor(self) -> None:
        self._sensor_heard = self.now()

    def _on_state(self, state: CarState) -> None:
        if self.now() - self._sensor_heard < self.settings.odometry_timeout:  # Else it is a guess.
            self._report(self._order.add_state(state))
            self._lookout.see(state, self._poses.frame, time.monotonic())

    def _on_weights(self, message: Weights) -> None:
        self._token, self._weights_heard = message.token, time.monotonic()
        self._report(self._order.add_in_force(read_in_force(message)))

    def _beat(self) -> None:
        now, wait = time.monotonic(), self._wait()
        hears = self._poses.arriving, now - self._weights_heard < SILENCE
        status = waiting.NodeStatus(*hears, self._token, wait)
        self._statuses.publish(fill(NodeStatus(), node_status_fields(status, self.ros_time())))
        line = self._notice.update(wait, now)
        if line and not self.count_publishers(self.topic_named("tuner/status")):  # Else it says so.
            self.get_logger().warning(line)

    def _wait(self) -> Wait | None:
        settings = self.settings
        if settings.use_sim_time and not self.now():
            cure = "Start the simulator, or set use_sim_time to false."
            return Wait("/clock", "no time has arrived", cure)
        if self.now() - self._sensor_heard > SILENCE:
            return silent_topic(self, self.topic_named(settings.sensor_topic), "sensor_topic")
        return self._poses.wait or self._lookout.wait(time.monotonic())

    def _report(self, laps: list[Lap]) -> None:
        for departure in self._order.timer.departures.take():
            self._departures.publish(fill(Departure(), departure_fields(departure)))
        for touch in self._order.timer.touches.take():
            self._touches.publish(fill(Departure(), departure_fields(touch)))
        while self._order.timer.left_out:
            left_out = self._order.timer.left_out.pop(0)
            self.get_logger().info(f"A lap is not timed, because {left_out.reason}.")
        for lap in laps:
            self._profiles.publish(fill(LapProfile(), lap_profile_fields(lap)))
            self._laps.publish(fill(LapSample(), lap_fields(lap)))
            if lap.request.purpose is Purpose.HOLD and lap.lap_time:  # The tuner reports the rest.
                line = f"lap {lap.lap_time:.3f} s  track use {lap.track_use:.2f}  {lap.reason}"
                self.get_logger().info(line.rstrip())


NODE = LapTimerNode
