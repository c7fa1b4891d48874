"""The tuner node: holds the model and the safe sets, and publishes weights."""

import json
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from rclpy.parameter import Parameter
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.records import Lap, Purpose, Request
from coat_mpc_ros.laps.waiting import PATIENCE, Notice, Wait
from coat_mpc_ros.messages import (
    manoeuvre_fields,
    model_fields,
    read_adaptation,
    read_departure,
    read_drive_log,
    read_drive_streams,
    read_incident,
    read_node_status,
    read_sensor_log,
    request_fields,
    stamp_fields,
)
from coat_mpc_ros.msg import (
    Adaptation,
    CarModel,
    ControllerStatus,
    Departure,
    DriveLog,
    DriveStreams,
    Incident,
    Manoeuvre,
    NodeStatus,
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
from coat_mpc_ros.nodes.lap_inbox import LapInbox
from coat_mpc_ros.nodes.lap_timer import LAP_HISTORY
from coat_mpc_ros.nodes.process import END_WITH_PARENT, RESTART_PIPE, stop_signals
from coat_mpc_ros.nodes.roll_out import RollOut
from coat_mpc_ros.nodes.seeds import with_seeds
from coat_mpc_ros.report.background import BackgroundReport
from coat_mpc_ros.scheduling import NICENESS
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.session.status import status_fields
from coat_mpc_ros.session.twin import TwinProcess
from coat_mpc_ros.session.waits import BRIDGE, LAP_TIMER, Waits
from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.store import wording
from coat_mpc_ros.track.loading import load_track
from coat_mpc_ros.tuning import Status

_HEARTBEAT, _POLL = 0.2, 0.05  # s
_LIVE = [name for name, declaration in TuningSettings.declarations().items() if declaration.live]


class TunerNode(SettingsNode):
    def __init__(self) -> None:
        super().__init__("tuner", live=lambda name: name in _LIVE)
        if not self.settings.use_sim_time:
            os.nice(NICENESS)
        self._status, self._reason = TunerStatus(state=str(Status.RUNNING)), ""
        self._statuses = self.create_publisher(TunerStatus, "~/status", latched())
        self._notice = Notice()
        if self.settings.tuned_parameters and not self.settings.replay:
            self.settings = with_seeds(self.settings, self, self._wait_for_node)
            self._notice = Notice()
        settings = self.settings
        self._resumed = self.create_publisher(String, "~/resumed", latched())
        self._weights = (
            None if settings.replay else self.create_publisher(Weights, "weights", latched())
        )
        self._models = self.create_publisher(CarModel, "car_model", latched())
        self._manoeuvres = self.create_publisher(Manoeuvre, "manoeuvre", 1)  # Never delivered late.
        self._manoeuvre: object = None  # The last that was sent.
        self._fits = ThreadPoolExecutor(1)  # The heartbeat must go on during a fit.
        self._twin = TwinProcess()
        source = "replay" if settings.replay else "sim" if settings.simulated else "car"
        self._session = session = Session(
            settings,
            load_track(settings),
            source,
            publish=self._publish,
            say=self._say,
            submit=self._fits.submit,
            twin=self._twin.lap,
        )
        session.on_saved = self._on_saved
        self._waits = Waits(session, END_WITH_PARENT in os.environ, RESTART_PIPE in os.environ)
        self._report = BackgroundReport(session.folder, settings.report)
        # A resumed run keeps the values that were set while it ran.
        self.settings = settings.changed(
            {name: getattr(session.state.settings, name) for name in _LIVE}
        )
        self.set_parameters([Parameter(name, value=getattr(self.settings, name)) for name in _LIVE])
        names = wording.names_text(session.state.settings)
        self._say(f"Tuning {names} with {settings.method}, in {session.folder}")
        if settings.await_model and not settings.replay:  # It was started with the controller.
            session.meet_controller({})
        session.start()

        if not (settings.replay or settings.tuned_parameters):
            self.listen(String, "controller/settings", self._on_controller_settings, latched())
            self.listen(String, "controller/notes", self._on_note, latched(NOTE_HISTORY))
            self.listen(Incident, "controller/incidents", self._on_incident, latched(NOTE_HISTORY))
            self.listen(Adaptation, "controller/adaptation", self._on_adaptation, latched())
            self.listen(DriveLog, "drive_log", self._on_drive_log, LOG_BACKLOG)
            self.listen(DriveLog, "estimates", self._on_estimates, LOG_BACKLOG)
            self.listen(DriveStreams, "drive_streams", self._on_drive_streams, LOG_BACKLOG)
            self.listen(SensorLog, "sensor_log", self._on_sensor_log, LOG_BACKLOG)
        self.create_timer(_POLL, session.poll, clock=self.steady_clock)
        self._enable = self.create_client(SetBool, "controller/enable")
        self._roll_out = RollOut(self)
        self.listen(Departure, "departures", self._on_departure, latched(LAP_HISTORY))
        self.listen(Departure, "touches", self._on_touch, latched(LAP_HISTORY))
        self._laps = LapInbox(self, self._on_lap, session.state.has_sectors)
        self.listen(ControllerStatus, "controller/status", self._on_controller, best_effort())
        for node in (LAP_TIMER, BRIDGE):
            self.listen(NodeStatus, f"{node}/status", partial(self._on_node, node), best_effort())
        actions = {
            "pause": session.pause,
            "resume": session.resume,
            "discard": session.discard,
            "finish": session.finish,
        }
        for name, action in actions.items():
            self.create_service(Trigger, f"~/{name}", partial(_serve, action))
        self.create_timer(_HEARTBEAT, self._look_round, clock=self.steady_clock)
        self._deaf_since = time.monotonic()
        self.accept_changes()

    def apply(self, values: dict[str, Any]) -> None:
        self._session.configure(values)

    def wind_down(self) -> None:
        """Stop the car, if a launcher ends the other nodes next.

        Stopping the car first keeps it in the books.
        """
        ours = not self.settings.tuned_parameters
        if ours and self.exit_code is not None and os.environ.get(END_WITH_PARENT):
            self._enable.call_async(SetBool.Request(data=False))

    @property
    def busy(self) -> bool:
        return self._roll_out.goes_on

    def close(self) -> None:
        if self.settings.replay:
            books = self._session.books
            for line in wording.replay_lines(books.state, books.folder, books.review):
                self._say(line)
        self._twin.close()
        self._fits.shutdown()
        self._session.close()
        self._report.close()
        if self._session.books.error:
            raise InputError(self._session.books.error)

    def _say(self, line: str) -> None:
        self.get_logger().info(line)

    def _publish(self, request: Request) -> None:
        if model := self._session.model:
            self._models.publish(fill(CarModel(), model_fields(model, self.ros_time())))
        if (manoeuvre := self._session.manoeuvre) is not self._manoeuvre:
            self._manoeuvre, fields = manoeuvre, manoeuvre_fields(manoeuvre, self.ros_time())
            self._manoeuvres.publish(fill(Manoeuvre(), fields))
        if self._weights:
            self._weights.publish(fill(Weights(), request_fields(request, self.ros_time())))

    def _on_saved(self) -> None:
        self._reason = fill(self._status, status_fields(self._session)).reason
        self._resumed.publish(String(data=self._session.state.resumed_from))
        self._beat()
        self._report.refresh()

    def _on_lap(self, lap: Lap) -> None:
        self._waits.has_laps = True
        self._session.on_lap(lap)

    def _on_node(self, node: str, message: NodeStatus) -> None:
        status = read_node_status(message)
        self._waits.hear(node, status, time.monotonic())
        if status.change_token:
            self._session.give_way(status.changed, status.change_token)

    def _on_departure(self, message: Departure) -> None:
        self._session.on_departure(read_departure(message))

    def _on_touch(self, message: Departure) -> None:
        self._session.on_touch(read_departure(message))

    def _on_note(self, message: String) -> None:
        self._session.on_note(message.data)  # The controller has said it.

    def _on_incident(self, message: Incident) -> None:
        self._session.on_incident(read_incident(message))

    def _on_adaptation(self, message: Adaptation) -> None:
        self._session.adaptation = read_adaptation(message)

    def _on_drive_log(self, message: DriveLog) -> None:
        """Take a log from a controller of an earlier release, which has no drive_streams."""
        if not self.count_publishers(self.topic_named("drive_streams")):
            self._session.on_drive_log(read_drive_log(message))

    def _on_estimates(self, message: DriveLog) -> None:
        self._session.books.motion.add(read_drive_log(message).steps)

    def _on_drive_streams(self, message: DriveStreams) -> None:
        self._session.on_drive_log(read_drive_streams(message))

    def _on_sensor_log(self, message: SensorLog) -> None:
        self._session.on_sensor_log(read_sensor_log(message))

    def _on_controller_settings(self, message: String) -> None:
        try:
            values = dict(json.loads(message.data))
        except (TypeError, ValueError):
            raise InputError("Ignored a message that is no JSON object of settings.") from None
        self._session.meet_controller(values)

    def _on_controller(self, message: ControllerStatus) -> None:
        self._waits.hear_controller(message.halt, message.message, time.monotonic())
        self._session.books.messages.hear_car(message.message)
        if message.step_median_ms:
            self._session.step_ms = {"median": message.step_median_ms, "p99": message.step_p99_ms}

    def _wait_for_node(self, wait: Wait) -> None:
        if stop_signals:
            raise InputError(f"Ended while waiting for {wait.awaited}.")
        self._note(wait)
        self._publish_status()

    def _note(self, wait: Wait | None) -> str:
        """Warn of `wait` when that is due. Returns the line, if it was said now."""
        if line := self._notice.update(wait, time.monotonic()):
            self.get_logger().warning(line)
        return line

    def _look_round(self) -> None:
        now = time.monotonic()
        if line := self._note(self._waits.current(now)):
            self._session.books.messages.add(text=line)
        if not self._waits.lap_timer_is_deaf(now):
            self._deaf_since = now
        elif now - self._deaf_since > PATIENCE + _HEARTBEAT and RESTART_PIPE in os.environ:
            self._deaf_since = now
            os.write(int(os.environ[RESTART_PIPE]), f"{LAP_TIMER}\n".encode())
        self._beat()

    def _publish_status(self) -> None:
        header = {"stamp": stamp_fields(self.ros_time())}
        reason = self._notice.line or self._reason
        self._statuses.publish(fill(self._status, {"header": header, "reason": reason}))

    def _beat(self) -> None:
        self._publish_status()
        if self.settings.exit_when_done and not self.settings.replay and self._session.done:
            self.exit_code = int(self._session.request.purpose is Purpose.STOP)


def _serve(
    action: Callable[[], str], _: Trigger.Request, response: Trigger.Response
) -> Trigger.Response:
    try:
        response.success, response.message = True, action()
    except InputError as error:
        response.success, response.message = False, str(error)
    return response


NODE = TunerNode
