"""Record a lockstep run as the bag that the nodes would have left."""

import itertools

from coat_mpc_ros import messages
from coat_mpc_ros.bags.writer import BagWriter
from coat_mpc_ros.car.kinds import ACKERMANN, KINDS
from coat_mpc_ros.car.state import CarState, Command, Inertial
from coat_mpc_ros.laps.records import InForce, Lap
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.session.status import status_fields

_FLUSH_PERIOD = 1.0  # s of driving that a killed run may lose.


class Recorder:
    """Writes to bag/ in the run folder, or to bag-2/ and so on if the run is resumed."""

    def __init__(self, session: Session) -> None:
        names = ("bag" if count == 1 else f"bag-{count}" for count in itertools.count(1))
        self.path = next(path for name in names if not (path := session.folder / name).exists())
        self._session = session
        self._bag = BagWriter(self.path)
        self._request_token = ""
        self._time = self._flushed_at = 0.0

    def step(self, state: CarState, command: Command | None, in_force: InForce | None) -> None:
        self._time = state.time
        self._note_request()
        frame_id = self._session.state.settings.frame_id
        self._bag.write(
            "/odom", "nav_msgs/msg/Odometry", state.time, messages.odometry_fields(state, frame_id)
        )
        if command and in_force:
            self._write_command(command)
            self._write("active_weights", "Weights", messages.in_force_fields(in_force))
        if abs(self._time - self._flushed_at) > _FLUSH_PERIOD:
            self._flushed_at = self._time
            self._bag.flush()

    def inertial(self, sample: Inertial) -> None:
        settings = self._session.state.settings
        for topic, kind, fields in (
            (settings.imu_topic, "sensor_msgs/msg/Imu", messages.imu_fields),
            (settings.wheel_speed_topic, "nav_msgs/msg/Odometry", messages.wheel_fields),
        ):
            if topic:  # Under /sim, because the poses have /odom.
                self._bag.write(f"/sim/{topic.strip('/')}", kind, sample.time, fields(sample))

    def lap(self, lap: Lap) -> None:
        self._write("lap_sample", "LapSample", messages.lap_fields(lap))
        self._note_request()
        self._bag.flush()

    def close(self) -> None:
        self._bag.close()

    def _write_command(self, command: Command) -> None:
        kind = KINDS[self._session.state.settings.interface]
        kind = kind if kind.command_type == ACKERMANN else KINDS["odometry"]
        fields = messages.command_fields(kind, command)
        self._write_stamped(f"/{kind.command_topic}", kind.command_type, fields)

    def _note_request(self) -> None:
        request = self._session.request
        if request.token != self._request_token:
            self._request_token = request.token
            self._write("weights", "Weights", messages.request_fields(request, self._time))
            if model := self._session.model:
                self._write("car_model", "CarModel", messages.model_fields(model, self._time))
            self._write("tuner/status", "TunerStatus", status_fields(self._session))

    def _write(self, topic: str, kind: str, fields: messages.Fields) -> None:
        self._write_stamped(f"/{topic}", f"coat_mpc_ros/msg/{kind}", fields)

    def _write_stamped(self, topic: str, kind: str, fields: messages.Fields) -> None:
        header = {"header": {"stamp": messages.stamp_fields(self._time)}}
        self._bag.write(topic, kind, self._time, header | fields)
