"""What the controller shows to people: its status, diagnostics, the plan and the track."""

import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from visualization_msgs.msg import Marker, MarkerArray

from coat_mpc_ros.control.controller import Controller
from coat_mpc_ros.laps.records import LIMIT, Halt
from coat_mpc_ros.messages import (
    Fields,
    adaptation_fields,
    incident_fields,
    pose_fields,
    stamp_fields,
)
from coat_mpc_ros.msg import Adaptation, ControllerStatus, Incident
from coat_mpc_ros.nodes.base import (
    NOTE_HISTORY,
    STATUS_PERIOD,
    SettingsNode,
    best_effort,
    fill,
    latched,
)
from coat_mpc_ros.track.geometry import Array, Track

_NO_FAULT = None, Halt.DISABLED, Halt.HELD
_PATH_PERIOD = 0.1  # s
_MARKER_POINTS, _RACE_LINE_POINTS = 1000, 300  # The race line is drawn anew in mid-drive.


class Views:
    def __init__(self, node: SettingsNode, controller: Controller, track: Track) -> None:
        self._node, self._controller = node, controller
        self._status = node.create_publisher(ControllerStatus, "~/status", latched())
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._path = node.create_publisher(Path, "planned_path", best_effort())
        self._markers = node.create_publisher(MarkerArray, "track_markers", latched())
        self._incidents = node.create_publisher(Incident, "~/incidents", latched(NOTE_HISTORY))
        self._adaptations = node.create_publisher(Adaptation, "~/adaptation", latched())
        self._adaptation: object = None  # The last that was sent.
        self._track = track
        self._outline = self._outline_markers(track)
        self._publish_markers()
        self._path_due = self._status_due = 0.0
        self._said = ""

    def after_command(self) -> None:
        """Publish the incidents, and the status, markers and path that are due.

        This slow work is done just after a command, when the next one is furthest away.
        """
        node, controller = self._node, self._controller
        self._publish_incidents()
        self._say_if_changed()
        if time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + STATUS_PERIOD
            self._publish_status()
            self._publish_adaptation()
            moved = node.settings.race_line and controller.mpcc.limits.border_margin != self._margin
            if moved and self._markers.get_subscription_count():
                self._publish_markers()
        if (
            not controller.guard.halt
            and node.now() >= self._path_due
            and self._path.get_subscription_count()
        ):
            self._path_due = node.now() + _PATH_PERIOD
            header = self._header()
            poses = [
                fill(PoseStamped(), header | {"pose": pose_fields(*row)})
                for row in controller.mpcc.path[::2].tolist()
            ]
            self._path.publish(fill(Path(poses=poses), header))

    def _header(self) -> Fields:
        return {
            "header": {
                "stamp": stamp_fields(self._node.ros_time()),
                "frame_id": self._node.settings.frame_id,
            }
        }

    def _publish_incidents(self) -> None:
        """Publish the new incidents, and log the changes and limits among them.

        A stop is said with the guard's message.
        """
        for incident in self._controller.take_incidents():
            self._incidents.publish(fill(Incident(), incident_fields(incident)))
            if incident.is_change:
                self._node.get_logger().warning(incident.text)
            elif incident.kind == LIMIT:
                self._node.get_logger().info(incident.text)

    def _publish_adaptation(self) -> None:
        if (adaptation := self._controller.adapting.adaptation) != self._adaptation:
            self._adaptation = adaptation
            fields = adaptation_fields(adaptation, self._node.ros_time())
            self._adaptations.publish(fill(Adaptation(), fields))

    def _say_if_changed(self) -> None:
        guard, logger = self._controller.guard, self._node.get_logger()
        if guard.message != self._said:
            self._said = guard.message
            if guard.halt in _NO_FAULT:
                logger.info(self._said)
            else:
                logger.warning(self._said)

    def _publish_status(self) -> None:
        node, controller = self._node, self._controller
        guard, solver_status = controller.guard, controller.mpcc.status
        times = {f"step_{k}_ms": v for k, v in controller.step_times.percentiles_ms().items()}
        status = {"enabled": guard.enabled, "halt": str(guard.halt or ""), "message": guard.message}
        figures = times | {"solver_status": solver_status}
        self._status.publish(fill(ControllerStatus(), self._header() | status | figures))

        level, message = DiagnosticStatus.OK, guard.message
        if guard.halt not in _NO_FAULT:
            level = DiagnosticStatus.ERROR
        elif guard.halt or solver_status or times["step_p99_ms"] > 1000 / node.settings.rate:
            level = DiagnosticStatus.WARN
        figures["odometry_age_s"] = round(guard.age(node.now()), 4)
        for axle, share in controller.mpcc.grip._asdict().items():
            figures[f"{axle}_grip"] = round(share, 2)
        entries = [self._entry("", level, message, figures), *self._changes()]
        self._diagnostics.publish(fill(DiagnosticArray(status=entries), self._header()))

    def _changes(self) -> list[DiagnosticStatus]:
        """A warning for as long as the car is not as it was tuned."""
        adapting = self._controller.adapting
        if not (follower := adapting.follower):
            return []
        figures = {"trim_rad": round(follower.trim, 3), "motor": round(follower.motor, 2)}
        figures["least_grip"] = round(follower.floor.least_share, 2)
        if lasting := adapting.lasting_changes:
            return [self._entry(": changes", DiagnosticStatus.WARN, " ".join(lasting), figures)]
        message = "No change is seen." if follower.reference else "Measuring the car's references."
        return [self._entry(": changes", DiagnosticStatus.OK, message, figures)]

    def _entry(self, part: str, level: bytes, message: str, figures: Fields) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level,
            name=self._node.get_fully_qualified_name() + part,
            message=message,
            hardware_id=self._node.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
        )

    def _publish_markers(self) -> None:
        limits, markers = self._controller.mpcc.limits, list(self._outline)
        self._margin = limits.border_margin
        if limits.race_line:
            points = self._controller.mpcc.course.line(self._margin).points
            green = {"g": 0.8, "b": 0.4, "a": 1.0}
            markers.append(self._marker("race_line", points, _RACE_LINE_POINTS, green))
        self._markers.publish(MarkerArray(markers=markers))

    def _outline_markers(self, track: Track) -> list[Marker]:
        (left, right), white = track.borders, dict.fromkeys("rgb", 1.0)
        lines = ("left", left, 1.0), ("right", right, 1.0), ("centre", track.points, 0.3)
        return [
            self._marker(name, line, _MARKER_POINTS, white | {"a": opacity})
            for name, line, opacity in lines
        ]

    def _marker(self, name: str, line: Array, count: int, colour: dict[str, float]) -> Marker:
        points = [Point(x=x, y=y) for x, y in line[:: max(1, len(line) // count)].tolist()]
        marker = Marker(ns=name, type=Marker.LINE_STRIP, points=[*points, points[0]])
        look = {"scale": {"x": self._track.min_width / 40}, "color": colour}
        return fill(marker, self._header() | look)
