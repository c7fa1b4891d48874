"""The controller node: answers odometry with commands."""

import json
import sys
import time
from contextlib import suppress
from typing import Any

from builtin_interfaces.msg import Time
from std_msgs.msg import Bool, String
from std_srvs.srv import SetBool

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.kinds import kind_of
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.control import hand_limits
from coat_mpc_ros.control.controller import Controller
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps import records
from coat_mpc_ros.messages import (
    command_fields,
    drive_log_fields,
    drive_streams_fields,
    in_force_fields,
    read_command,
    read_manoeuvre,
    read_model,
    read_request,
    sensor_log_fields,
    stamp_fields,
)
from coat_mpc_ros.msg import (
    CarModel,
    DriveLog,
    DriveStreams,
    Manoeuvre,
    SensorLog,
    TunerStatus,
    Weights,
)
from coat_mpc_ros.nodes.base import (
    LOG_BACKLOG,
    NOTE_HISTORY,
    SettingsNode,
    best_effort,
    fill,
    latched,
)
from coat_mpc_ros.nodes.car_sensors import listen_to_sensors
from coat_mpc_ros.nodes.interfaces import new_command
from coat_mpc_ros.nodes.poses import Poses
from coat_mpc_ros.nodes.process import LONGEST_STOP
from coat_mpc_ros.nodes.roll_out import STOPPING
from coat_mpc_ros.nodes.views import Views
from coat_mpc_ros.readiness.gate import Gate
from coat_mpc_ros.scheduling import run_first
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.loading import load_track
from coat_mpc_ros.track.sectors import sector_starts

_LAST_COMMANDS = 3  # A car that listens best-effort may miss one.
_COMMANDS_AFTER_ERROR = 60  # Long enough for a VESC to brake from full speed.
_CLOCK_LAG, _CLOCK_STOPPED = 0.2, 3.0  # s


class ControllerNode(SettingsNode):
    def __init__(self) -> None:
        super().__init__("controller")
        settings = self.settings
        self._car = car = kind_of(settings)
        self.topic_named(car.command_topic, "command_topic")
        if drivetrain(settings).command != car.drivetrain.command:
            raise InputError(
                "car_speed_lag is for a car that takes a speed, and this interface sends a torque. "
                "Set interface to ackermann, or car_speed_lag to 0."
            )
        self._command = new_command(car, settings.interface)
        track = load_track(settings)
        self._controller = Controller(settings, track)
        self._gate = Gate(self._controller, track)
        self._active = Weights()
        self._commands = self.create_publisher(type(self._command), car.command_topic, 1)
        self._active_weights = self.create_publisher(Weights, "active_weights", latched(10))
        self._logs = self.create_publisher(DriveLog, "drive_log", LOG_BACKLOG)
        self._estimates = self.create_publisher(DriveLog, "estimates", LOG_BACKLOG)
        self._streams = self.create_publisher(DriveStreams, "drive_streams", LOG_BACKLOG)
        self._sensor_logs = self.create_publisher(SensorLog, "sensor_log", LOG_BACKLOG)
        self._announcement = self.create_publisher(String, "~/settings", latched())
        self._announce()
        self._declare_sectors(track)
        self._views = Views(self, self._controller, track)
        clock = self.get_clock() if settings.use_sim_time else self.steady_clock
        self._watchdog = self.create_timer(settings.odometry_timeout, self._tick, clock=clock)
        self.create_timer(0.5 / settings.rate, self._tick, clock=clock)
        self._stopping = self.create_publisher(Bool, STOPPING, latched())
        self._stopping.publish(Bool(data=False))
        self._was_stopping, self._sent_at = False, 0.0
        self._notes = self.create_publisher(String, "~/notes", latched(NOTE_HISTORY))
        listen_to_sensors(self, self._controller)
        self._poses = Poses(self, self._on_state, 1, needs_twist=settings.twist_frame != "none")
        if car.applied_topic:
            applied = self.topic_named(car.applied_topic, "applied_topic")
            self.listen(type(self._command), applied, self._on_applied, best_effort())
        self.listen(Weights, "weights", self._on_weights, latched())
        self.listen(CarModel, "car_model", self._on_model, latched())
        self.listen(Manoeuvre, "manoeuvre", self._on_manoeuvre, 1)
        # Only its arrival matters, so the heartbeat is not decoded.
        self.create_subscription(
            TunerStatus, "tuner/status", self._on_heartbeat, best_effort(), raw=True
        )
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.accept_changes()
        if not self.settings.use_sim_time:  # Faster than real time, it would starve the tuner.
            run_first()

    def apply(self, values: dict[str, Any]) -> None:
        self._controller.set_by_hand(values, self.now())
        if values.keys() & set(hand_limits.NAMES):  # A tuner must know what its laps depend on.
            self._announce()

    def _announce(self) -> None:
        self._announcement.publish(
            String(data=json.dumps(Settings.values_in(self._controller.by_hand)))
        )

    def _declare_sectors(self, track: Track) -> None:
        """Declare sector_starts and sector_pace, if they are not parameters yet.

        An empty list cannot be a parameter, so these two show what it stands for.
        """
        starts = [round(start, 3) for start in sector_starts(track, self.settings)]
        for name, value in (("sector_starts", starts), ("sector_pace", [1.0])):
            if not self.has_parameter(name):
                self.declare(name, value, is_live=True)

    def wind_down(self) -> None:
        self._controller.is_ending = True
        self._disable()

    @property
    def busy(self) -> bool:
        """Whether the car is being stopped, and commands are still going out.

        A simulated clock may have stopped, and then the car will never come to rest.
        """
        return self._controller.stopping and time.monotonic() - self._sent_at < _CLOCK_STOPPED

    def close(self) -> None:
        self._controller.guard.disable()
        failed = sys.exc_info()[0] is not None
        if failed:
            with suppress(Exception):  # The error may be the stop's own. A plain 0 follows.
                self._stop_on_the_model()
        for _ in range(_COMMANDS_AFTER_ERROR if failed else _LAST_COMMANDS):
            self._publish(self._controller.stop_command)
            time.sleep(0.02)

    def _stop_on_the_model(self) -> None:
        """Bring the car to rest on the model alone. After an error, no more odometry is taken."""
        began, period = self.now(), 1 / self.settings.rate
        for step in range(round(LONGEST_STOP / period)):
            if not self._controller.stopping:
                return
            if command := self._controller.tick(began + step * period):
                self._publish(command)
            time.sleep(period)

    def _on_state(self, state: CarState) -> None:
        controller, now = self._controller, self.now()
        last = controller.guard.odometry.last
        if self.settings.use_sim_time and 0 < state.time - now < _CLOCK_LAG:
            now = state.time  # /clock comes by a topic of its own, and may be a tick behind.
        clock = now if self.settings.use_sim_time else self.ros_time()
        if command := controller.on_state(state, now, clock):
            self._send(command, self._poses.stamp if controller.answered == state.time else None)
        self._gate.see(state, self._poses.frame, now, clock)
        if controller.guard.odometry.last is not last:
            self._watchdog.reset()

    def _tick(self) -> None:
        if command := self._controller.tick(self.now()):
            self._send(command)

    def _on_applied(self, message: Any) -> None:
        self._controller.on_applied(read_command(message), self.now())

    def _on_heartbeat(self, _: bytes) -> None:
        self._controller.hear_tuner(self.now())

    def _on_weights(self, message: Weights) -> None:
        self._controller.request(read_request(message), self.now())

    def _on_model(self, message: CarModel) -> None:
        self._controller.set_model(read_model(message))

    def _on_manoeuvre(self, message: Manoeuvre) -> None:
        self._controller.drive_once(read_manoeuvre(message))

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if not request.data:
            self._disable()
            response.success, response.message = True, "Disabled."
        elif self._controller.is_ending:
            response.success, response.message = False, "The controller is shutting down."
        else:
            refusal = self._gate.enable(self.now())
            response.success, response.message = not refusal, refusal or self._enabled()
        return response

    def _enabled(self) -> str:
        is_missing = (
            self.settings.dead_man_topic and not self._controller.guard.checks.dead_man.is_expected
        )
        return "Enabled. Beware: nobody publishes dead_man_topic." if is_missing else "Enabled."

    def _disable(self) -> None:
        self._controller.guard.disable()
        self._tick()

    def _send(self, command: Command, stamp: Any = None) -> None:
        """Publish the command, and then the logs, notes and views that are due.

        `stamp` is that of the odometry that the command answers, if any.
        """
        self._publish(command, stamp)
        if log := self._controller.take_log():
            fields = drive_streams_fields(log, self.ros_time())
            streams = fill(DriveStreams(), fields)
            self._streams.publish(streams)
            self._logs.publish(streams.poses)
            if log.sensors.imu or log.sensors.wheels:
                fields = sensor_log_fields(log.sensors, self.ros_time())
                self._sensor_logs.publish(fill(SensorLog(), fields))
        if estimates := self._controller.take_estimates():
            fields = drive_log_fields(records.DriveLog(estimates), self.ros_time())
            self._estimates.publish(fill(DriveLog(), fields))
        stopping = self._controller.stopping
        if stopping != self._was_stopping:
            self._was_stopping = stopping
            self._stopping.publish(Bool(data=stopping))
        for note in self._controller.take_notes():
            self.get_logger().info(note)
            self._notes.publish(String(data=note))
        self._views.after_command()

    def _publish(self, command: Command, stamp: Any = None) -> None:
        self._sent_at = time.monotonic()
        if self._car.stamp_when_sent:
            stamp = self.get_clock().now().to_msg()
        self._command.header.stamp = stamp or Time(**stamp_fields(self._controller.answered))
        self._commands.publish(fill(self._command, command_fields(self._car, command)))
        self._active_weights.publish(fill(self._active, in_force_fields(self._controller.in_force)))


NODE = ControllerNode
