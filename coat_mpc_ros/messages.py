"""Between ROS messages and plain values, for rclpy's message classes and those of rosbags alike.

Reading uses the attributes that both share. Writing gives nested dictionaries of fields.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np

from coat_mpc_ros.car.kinds import ACKERMANN, CarKind
from coat_mpc_ros.car.state import (
    GRAVITY,
    CarState,
    Command,
    Inertial,
    SensorLog,
    to_body_frame,
    yaw_of,
)
from coat_mpc_ros.compat import StrEnum
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.estimation.frames import Transform
from coat_mpc_ros.laps.records import (
    Adaptation,
    CarModel,
    Departure,
    DriveLog,
    Halt,
    Incident,
    InForce,
    Lap,
    Outcome,
    Profile,
    Purpose,
    Request,
    Step,
)
from coat_mpc_ros.laps.waiting import NodeStatus, Wait
from coat_mpc_ros.settings.catalogue import PROVEN_NAMES, REFERENCE_NAMES, AdaptSettings
from coat_mpc_ros.track.manoeuvre import Manoeuvre

Fields = dict[str, Any]
_FLOAT32_STEPS = 2**19  # Every multiple of 1 ÷ this, up to 32, is a float32.
_COMMAND_COLUMNS = "command_time", "drive", "steer"
_INERTIAL_COLUMNS = "inertial_time", *Inertial._fields[1:]
_IMU_WIDTH = 6
_FEWEST_STRETCHES = 100  # In a profile, so that the shortest sector has one.
_Word = TypeVar("_Word", bound=StrEnum)


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def stamp_fields(time: float) -> Fields:
    whole = math.floor(time)
    return {"sec": whole, "nanosec": min(round((time - whole) * 1e9), 999_999_999)}


def _header(time: float, frame_id: str = "") -> Fields:
    return {"stamp": stamp_fields(time), "frame_id": frame_id}


class StateReader:
    """Reads car states, and mends stamps that are zero or repeated from the time of arrival."""

    def __init__(self, type_name: str, world_twist: bool = False) -> None:
        self._read = _STATE_READERS[type_name.rsplit("/", 1)[-1]]
        self._world_twist = world_twist and self._read is _odometry
        self._last = (0.0, math.nan, math.nan)
        self._clock_offset = 0.0
        self.mended = 0

    @staticmethod
    def reads(type_name: str) -> bool:
        return type_name.rsplit("/", 1)[-1] in _STATE_READERS

    def read(self, message: Any, arrived: float) -> CarState:
        x, y, z, yaw, vx, vy, yaw_rate = self._read(message)
        time = stamp = seconds(message.header.stamp)
        if stamp and stamp != self._last[0]:
            self._clock_offset = stamp - arrived
        elif not stamp or (x, y) != self._last[1:]:  # An exact repeat stays one, and is dropped.
            time = arrived + self._clock_offset
            self.mended += 1
        self._last = stamp, x, y
        if self._world_twist:
            vx, vy = to_body_frame(vx, vy, yaw)
        return CarState(time, x, y, yaw, vx, vy, yaw_rate, z)


def _pose(pose: Any) -> tuple[float, ...]:
    position, q = pose.position, pose.orientation
    return position.x, position.y, position.z, yaw_of(q.x, q.y, q.z, q.w)


def _odometry(message: Any) -> tuple[float, ...]:
    twist = message.twist.twist
    return *_pose(message.pose.pose), twist.linear.x, twist.linear.y, twist.angular.z


def _pose_stamped(message: Any) -> tuple[float, ...]:
    return *_pose(message.pose), 0.0, 0.0, 0.0


def _pose_with_covariance(message: Any) -> tuple[float, ...]:
    return _pose_stamped(message.pose)


def _transform(message: Any) -> tuple[float, ...]:
    position, q = message.transform.translation, message.transform.rotation
    return position.x, position.y, position.z, yaw_of(q.x, q.y, q.z, q.w), 0.0, 0.0, 0.0


def _crs(message: Any) -> tuple[float, ...]:
    return message.x, message.y, message.z, message.yaw, message.vx_b, message.vy_b, message.dyaw


_STATE_READERS: dict[str, Callable[[Any], tuple[float, ...]]] = {
    "Odometry": _odometry,
    "PoseStamped": _pose_stamped,
    "PoseWithCovarianceStamped": _pose_with_covariance,
    "TransformStamped": _transform,
    "CarStateCart": _crs,
    "car_state_cart": _crs,
}


def read_transforms(message: Any, arrived: float) -> list[Transform]:
    """The transforms of a TFMessage. The time of arrival stands in for a stamp of zero."""
    found = []
    for item in message.transforms:
        t, q = item.transform.translation, item.transform.rotation
        frames = item.header.frame_id.strip("/"), item.child_frame_id.strip("/")
        stamp = seconds(item.header.stamp) or arrived
        found.append(Transform(*frames, stamp, (t.x, t.y, t.z, q.x, q.y, q.z, q.w)))
    return found


def pose_fields(x: float, y: float, yaw: float) -> Fields:
    return {
        "position": {"x": x, "y": y},
        "orientation": {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)},
    }


def odometry_fields(state: CarState, frame_id: str) -> Fields:
    twist = {"linear": {"x": state.vx, "y": state.vy}, "angular": {"z": state.yaw_rate}}
    return {
        "header": _header(state.time, frame_id),
        "child_frame_id": "base_link",
        "pose": {"pose": pose_fields(state.x, state.y, state.yaw)},
        "twist": {"twist": twist},
    }


def read_imu(message: Any) -> tuple[float, ...]:
    """Three accelerations and three rates, as they were sent."""
    felt, rates = message.linear_acceleration, message.angular_velocity
    return felt.x, felt.y, felt.z, rates.x, rates.y, rates.z


def imu_fields(sample: Inertial) -> Fields:
    return {
        "header": _header(sample.time),
        "linear_acceleration": {"x": sample.a_x, "y": sample.a_y, "z": GRAVITY},
        "angular_velocity": {"z": sample.yaw_rate},
    }


def wheel_fields(sample: Inertial) -> Fields:
    """The fields of an Odometry that holds only the wheels' speed."""
    return odometry_fields(CarState(sample.time, 0.0, 0.0, 0.0, sample.wheel_speed), "odom")


def torque_fields(command: Command) -> Fields:
    """The fields of a CarCommand, or of CRS's CarInput."""
    return {"torque": command.drive, "steer": command.steer}


def drive_fields(command: Command) -> Fields:
    """The fields of an AckermannDriveStamped.

    Its float32 is rounded towards 0, to stay within the limits.
    """
    speed, steer = (_as_float32(value) for value in (command.drive, command.steer))
    return {"drive": {"speed": speed, "steering_angle": steer}}


def command_fields(kind: CarKind, command: Command) -> Fields:
    return (drive_fields if kind.command_type == ACKERMANN else torque_fields)(command)


def _as_float32(value: float) -> float:
    return math.trunc(value * _FLOAT32_STEPS) / _FLOAT32_STEPS


def read_command(message: Any) -> Command:
    drive = getattr(message, "drive", message)
    if hasattr(drive, "steering_angle"):
        return Command(drive.speed, drive.steering_angle)
    return Command(message.torque, message.steer)


def _word(kind: type[_Word], text: str) -> _Word:
    try:
        return kind(text)
    except ValueError:
        field = kind.__name__.lower()
        raise InputError(
            f"{text!r} is not a known {field}. Use one of {', '.join(kind)}."
        ) from None


def _named(names: Sequence[str], values: Sequence[float]) -> dict[str, float]:
    if len(names) != len(values):
        raise InputError(
            f"A message has {len(names)} names and {len(values)} values. Send one for each."
        )
    return dict(zip(names, map(float, values), strict=True))


def _shared_fields(request: Request, time: float) -> Fields:
    return {
        "header": _header(time),
        "trial": request.trial,
        "names": list(request.weights),
        "values": list(request.weights.values()),
        "purpose": str(request.purpose),
        "token": request.token,
        "fallback_values": [request.fallback[name] for name in request.weights if request.fallback],
    }


def request_fields(request: Request, time: float) -> Fields:
    limits = {"time_limit": request.time_limit, "track_use_limit": request.track_use_limit}
    return _shared_fields(request, time) | limits


def read_request(message: Any) -> Request:
    """The request in a Weights message, or in a LapSample, which has no limits."""
    return Request(
        _named(message.names, message.values),
        message.trial,
        _word(Purpose, message.purpose or Purpose.TRIAL),
        message.token,
        _named(message.names, message.fallback_values) if len(message.fallback_values) else {},
        getattr(message, "time_limit", 0.0),
        getattr(message, "track_use_limit", 0.0),
    )


def in_force_fields(in_force: InForce) -> Fields:
    progress = {
        "answered": stamp_fields(in_force.answered or 0.0),
        "halt": str(in_force.halt or ""),
    }
    return request_fields(in_force.request, in_force.since) | progress


def read_in_force(message: Any) -> InForce:
    halt = _word(Halt, message.halt) if message.halt else None
    since, answered = seconds(message.header.stamp), seconds(message.answered)
    return InForce(read_request(message), since, answered or None, halt)


def model_fields(model: CarModel, time: float) -> Fields:
    proven = {name: getattr(model, name) for name in PROVEN_NAMES if getattr(model, name)}
    named = model.figures | proven
    return {
        "header": _header(time),
        "names": list(named),
        "values": list(named.values()),
        "speed_limit": model.speed_limit,
        "learn_grip": model.learn_grip,
    }


def read_model(message: Any) -> CarModel:
    figures = _named(message.names, message.values)
    proven = [figures.pop(name, 0.0) for name in PROVEN_NAMES]
    return CarModel(figures, message.speed_limit, message.learn_grip, *proven)


def manoeuvre_fields(manoeuvre: Manoeuvre | None, time: float) -> Fields:
    """The fields of a Manoeuvre message. Empty arrays call the last one off."""
    given = asdict(manoeuvre) if manoeuvre else {}
    return {"header": _header(time), **{k: np.asarray(v).tolist() for k, v in given.items()}}


def read_manoeuvre(message: Any) -> Manoeuvre | None:
    arrays = message.distance, message.aside, message.steering, message.top_speed
    if not any(map(len, arrays)):
        return None
    return Manoeuvre(message.start, message.acceleration, *map(np.array, arrays))


def sensor_log_fields(log: SensorLog, time: float) -> Fields:
    return {
        "header": _header(time),
        "imu_time": [row[0] for row in log.imu],
        "imu": [value for row in log.imu for value in row[1:]],
        "wheel_time": [row[0] for row in log.wheels],
        "wheel_speed": [row[1] for row in log.wheels],
    }


def read_sensor_log(message: Any) -> SensorLog:
    columns = (message.imu[index::_IMU_WIDTH] for index in range(_IMU_WIDTH))
    imu = zip(message.imu_time, *columns, strict=False)
    return SensorLog(list(imu), list(_rows(message, ("wheel_time", "wheel_speed"))))


def drive_log_fields(log: DriveLog, time: float) -> Fields:
    columns = {name: [getattr(step, name) for step in log.steps] for name in Step._fields}
    return {"header": _header(time), "halt": str(log.halt or ""), **columns}


def read_drive_log(message: Any) -> DriveLog:
    steps = [Step(*row) for row in _rows(message, Step._fields) if math.isfinite(sum(row))]
    commands = [(step.time, step.torque, step.steer) for step in steps]
    return DriveLog(steps, _word(Halt, message.halt) if message.halt else None, commands)


def drive_streams_fields(log: DriveLog, time: float) -> Fields:
    streams = (_COMMAND_COLUMNS, log.commands), (_INERTIAL_COLUMNS, log.inertial)
    columns = {
        name: [row[index] for row in rows]
        for names, rows in streams
        for index, name in enumerate(names)
    }
    found = {"fault": log.fault, "top_speed": log.top_speed, "ramp": log.ramp}
    return {"poses": drive_log_fields(log, time), **columns, **found}


def read_drive_streams(message: Any) -> DriveLog:
    return replace(
        read_drive_log(message.poses),
        commands=[row for row in _rows(message, _COMMAND_COLUMNS) if math.isfinite(sum(row))],
        inertial=[Inertial(*row) for row in _rows(message, _INERTIAL_COLUMNS)],
        fault=message.fault,
        top_speed=message.top_speed,
        ramp=message.ramp,
    )


def _rows(message: Any, columns: Sequence[str]) -> Iterator[Any]:
    return zip(*(getattr(message, name) for name in columns), strict=False)


def incident_fields(incident: Incident) -> Fields:
    fields = asdict(incident)
    return {"header": _header(fields.pop("time")), **fields, "kind": str(incident.kind)}


def read_incident(message: Any) -> Incident:
    figures = message.size, message.start, message.end
    if not math.isfinite(sum(figures)):
        raise InputError("Ignored an incident with a NaN. Send its size and its place.")
    return Incident(seconds(message.header.stamp), message.kind, *figures, message.text)


def adaptation_fields(adaptation: Adaptation, stamp: float) -> Fields:
    names, values = list(adaptation.references), list(adaptation.references.values())
    return {"header": _header(stamp), "names": names, "values": values, "limit": adaptation.limit}


def read_adaptation(message: Any) -> Adaptation:
    references = dict(zip(message.names, message.values, strict=False))
    if references.keys() - {*REFERENCE_NAMES} or not math.isfinite(sum(message.limit)):
        raise InputError("Ignored a message with a NaN or an unknown name. Send reference_*.")
    AdaptSettings().changed(references)
    return Adaptation(references, list(message.limit))


def departure_fields(departure: Departure) -> Fields:
    return {
        "header": _header(departure.time),
        "token": departure.token,
        "track_use": departure.track_use,
        "during": departure.during,
    }


def read_departure(message: Any) -> Departure:
    stamp = seconds(message.header.stamp)
    return Departure(message.token, stamp, message.track_use, message.during)


def lap_fields(lap: Lap) -> Fields:
    return _shared_fields(lap.request, lap.time) | {
        "lap_time": lap.lap_time or 0.0,
        "track_use": -1.0 if lap.track_use is None else lap.track_use,
        "outcome": str(lap.outcome),
        "reason": lap.reason,
        "began": lap.began,
        "laps_driven": lap.laps_driven,
        "seconds_driven": lap.seconds_driven,
        **{name: [row[i] for row in lap.trace] for i, name in enumerate(("x", "y", "speed"))},
    }


def read_lap(message: Any) -> Lap:
    outcome = _word(Outcome, message.outcome or Outcome.COMPLETED)
    laps_driven, seconds_driven = [
        cost if math.isfinite(cost) else 0.0
        for cost in (message.laps_driven, message.seconds_driven)
    ]
    return Lap(
        read_request(message),
        outcome,
        seconds(message.header.stamp),
        message.lap_time if outcome is Outcome.COMPLETED else None,
        None if message.track_use < 0 else message.track_use,
        message.reason,
        message.began,
        laps_driven,
        seconds_driven,
        list(zip(message.x, message.y, message.speed, strict=False)),
    )


def lap_profile_fields(lap: Lap) -> Fields:
    return {"lap": lap_fields(lap), **(lap.profile._asdict() if lap.profile else {})}


def read_lap_profile(message: Any) -> Lap:
    profile = Profile(list(message.seconds), list(message.track_uses))
    stretches = len(profile.seconds)
    is_even = stretches == len(profile.track_uses) and stretches >= _FEWEST_STRETCHES
    if not (is_even and all(map(math.isfinite, (*profile.seconds, *profile.track_uses)))):
        raise InputError(
            f"Ignored a lap's profile. Send two equally long lists of {_FEWEST_STRETCHES} or more "
            "finite numbers."
        )
    return replace(read_lap(message.lap), profile=profile)


def node_status_fields(status: NodeStatus, time: float) -> Fields:
    fields = asdict(status)
    wait = fields.pop("wait") or {}
    return {"header": _header(time), **fields, **wait}


def read_node_status(message: Any) -> NodeStatus:
    wait = Wait(message.awaited, message.seen, message.cure) if message.awaited else None
    heard = message.hears_car, message.hears_weights, message.token
    return NodeStatus(*heard, wait, message.changed, message.change_token)
