"""Driving logs as teams record them."""

import json
import math
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from rosbags import rosbag2

from coat_mpc_ros.bags.columns import by_meaning
from coat_mpc_ros.bags.drive_log import read_drive_log
from coat_mpc_ros.bags.position_log import read_positions
from coat_mpc_ros.bags.types import known_types
from coat_mpc_ros.bags.writer import build_message
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.messages import stamp_fields
from coat_mpc_ros.settings import load_settings

DEAD_TIME, SERVO_LAG = 0.08, 0.12
ACKERMANN, FLOAT = "ackermann_msgs/msg/AckermannDriveStamped", "std_msgs/msg/Float32"


def _drive():
    """A bicycle with linear tyres, tracked at 40 Hz. The fit's model has other ones."""
    step, random, rows = 0.005, np.random.default_rng(0), []
    time = np.arange(0, 16, step)
    speeds = 2.2 + 0.6 * np.sin(0.9 * time) + 0.3 * np.sin(2.3 * time)
    steers = 0.07 + 0.13 * np.sin(1.3 * time) + 0.06 * np.sin(3.7 * time)
    place, yaw, vx, vy, rate, wheels = 0j, 0.0, speeds[0], 0.0, 0.0, 0.0
    for index, now in enumerate(time):
        late = max(index - round(DEAD_TIME / step), 0) // 5 * 5
        gain = (speeds[late] - vx) / 0.2
        rows.append(
            (now, place.real, place.imag, yaw, speeds[index], steers[index], vx, wheels, gain)
        )
        front, rear = 110 * (wheels - (vy + 0.17 * rate) / vx), -150 * (vy - 0.15 * rate) / vx
        place += step * complex(vx, vy) * np.exp(1j * yaw)
        yaw, vx = yaw + step * rate, vx + step * gain
        vy += step * ((front + rear) / 3.5 - vx * rate)
        rate += step * (0.17 * front - 0.15 * rear) / 0.09
        wheels += step * (0.95 * steers[late] - wheels) / SERVO_LAG
    table = np.array(rows[::5])
    table[:, 1:4] += random.normal(0, 5e-4, (len(table), 3))
    return table.T


T, X, Y, YAW, SPEED, STEER, MEASURED_SPEED, WHEELS, ACCELERATION = _drive()
POSE = {"t": T, "x": X, "y": Y, "yaw": YAW}
CLEAN = POSE | {"speed_cmd": SPEED, "steer_cmd": STEER}


@pytest.fixture
def save(tmp_path):
    def write(columns):
        rows = (",".join(map(str, row)) for row in (columns, *zip(*columns.values(), strict=True)))
        (tmp_path / "log.csv").write_text("\n".join(rows))
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def record(tmp_path):
    """`topics` are pairs of speeds and steering angles, or the values of a Float32."""

    def write(topics, position=(X, Y, 0 * X)):
        store = known_types()
        poses = [
            {
                "header": {"stamp": stamp_fields(t + 100), "frame_id": "map"},
                "pose": {
                    "position": dict(zip("xyz", place, strict=True)),
                    "orientation": {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)},
                },
            }
            for t, yaw, *place in zip(T, YAW, *position, strict=True)
        ]
        streams = {("/mocap/pose", "geometry_msgs/msg/PoseStamped"): poses}
        for topic, values in topics.items():
            if isinstance(values, tuple):
                drives = ({"speed": a, "steering_angle": b} for a, b in zip(*values, strict=True))
                streams[topic, ACKERMANN] = [{"drive": drive} for drive in drives]
            else:
                streams[topic, FLOAT] = [{"data": value} for value in values]
        with rosbag2.Writer(tmp_path / "bag", version=8) as bag:
            for order, ((topic, kind), messages) in enumerate(streams.items()):
                connection = bag.add_connection(topic, kind, typestore=store)
                for t, fields in zip(T, messages, strict=True):
                    data = store.serialize_cdr(build_message(store, kind, fields), kind)
                    bag.write(connection, round(1e9 * (t + 100)) + 1000 * order, data)
        return tmp_path / "bag"

    return write


def read(path, **options):
    notes = []
    return read_drive_log(path, notes, drive="speed", **options), " ".join(notes)


def assert_commands_are_right(log):
    middles = np.searchsorted(log.command_time, log.time[0] + T + 0.01) - 1
    assert log.commands[middles] == pytest.approx(np.c_[SPEED, STEER], abs=1e-5)


@pytest.fixture
def fit(cli, tmp_path):
    return lambda *arguments: cli(
        "fit", *arguments, "--config", "f1tenth", "--json", "--out", tmp_path / "out"
    )


@pytest.mark.parametrize(
    "commands, measured",
    [
        (("target_speed", "target_steer"), ("speed", "steer")),
        (("speed_cmd", "steer_cmd"), ("speed", "steer")),
        (("desiredSpeed", "desiredSteeringAngle"), ("Speed", "SteeringAngle")),
        (("v_ref", "delta_des"), ("v", "delta")),
        (("speed", "steering"), ("speed_measured", "actual_steering")),
        (("speed_mps_cmd", "steer_cmd_raw"), ("speed", "steer")),
        (("speed", "steer"), ("max_speed", "prev_steer_cmd")),
        (("cmd_speed", "cmd_steer"), ("ref_speed", "ref_steer")),
        (("/drive/drive/speed", "/drive/drive/steering_angle"), ("/odom/speed", "/state/steer")),
    ],
)
def test_a_command_wins_over_a_measurement(save, commands, measured):
    values = MEASURED_SPEED, WHEELS, SPEED, STEER
    log, notes = read(save(POSE | dict(zip((*measured, *commands), values, strict=True))))
    assert_commands_are_right(log)
    assert f"speed is from {commands[0]!r}, and the steering from {commands[1]!r}" in notes


def test_columns_of_equal_rank_are_not_guessed_between(save):
    file = save(CLEAN | {"cmd_steering": WHEELS, "u1": SPEED})
    with pytest.raises(InputError, match=r"could each be steer.*--command-topic SPEED,STEER"):
        read(file)
    assert_commands_are_right(read(file, commands_on="steer_cmd,U1")[0])


def test_cells_that_are_no_numbers_are_counted(save):
    spoilt = {"x": ["n/a", *X[1:]], "steer_cmd": [*STEER[:9], "", *STEER[10:]]}
    assert "2 rows of log.csv lack a number" in read(save(CLEAN | spoilt))[1]


def test_a_measured_steering_angle_is_doubted(fit, save):
    notes = json.loads(fit(save(POSE | {"speed_cmd": SPEED, "steer_meas": WHEELS}))[1])["notes"]
    assert any("'steer_meas' is a measurement" in note for note in notes)
    assert any("follow its steering command at once" in note for note in notes)


@pytest.mark.parametrize(
    "speed, per_mps, steer, per_rad",
    [
        ("cmd_speed_mps", 1, "cmd_steer_rad", 1),
        ("speed_cmd [m/s]", 1, "steer_cmd (deg)", 180 / math.pi),
        ("speed_cmd_m_s", 1, "steer_cmd_degrees", 180 / math.pi),
        ("speed_cmd_ms", 1, "steering_radians", 1),
        ("target speed (km/h)", 3.6, "steer", 1),
        ("v_cmd_kph", 3.6, "steer", 1),
    ],
)
def test_units_in_names_are_read(save, speed, per_mps, steer, per_rad):
    assert_commands_are_right(
        read(save(POSE | {speed: per_mps * SPEED, steer: per_rad * STEER}))[0]
    )


def test_a_yaw_offset_is_fitted_and_named(fit, save):
    result = json.loads(fit(save(CLEAN | {"yaw": YAW + 0.14}))[1])
    car = result["car"]
    (doubt,) = result["notes"][2:]  # The first two name the columns.
    assert "offset of 0.14 rad" in doubt
    assert car["delay"] + car["car_steer_lag"] == pytest.approx(DEAD_TIME + SERVO_LAG, abs=0.03)
    assert abs(car["car_pose_offset"]) < 0.04 and result["error_after"]["1"] < 0.04


@pytest.mark.parametrize("offset", [0.0, -0.05, math.pi / 2, 3.1])
def test_any_yaw_offset_is_taken_out(save, offset):
    log, notes = read(save(CLEAN | {"yaw": YAW + offset}))
    assert np.exp(1j * log.states[:, 2]) == pytest.approx(np.exp(1j * YAW), abs=0.01)
    named = re.findall(r"offset of (\S+) rad", notes)
    assert [*map(float, named)] == pytest.approx([offset] if offset else [], abs=0.011)


def test_a_reversed_speed_is_named_and_allowed_for(save):
    log, notes = read(save(CLEAN | {"speed_cmd": -SPEED}))
    assert_commands_are_right(log)
    assert "the speed's sign is reversed" in notes


@pytest.mark.parametrize(
    "columns, words",
    [
        ({"speed_cmd": ACCELERATION}, "does not follow its speed command as a speed"),
        ({"speed_cmd": ACCELERATION + 0.3 * MEASURED_SPEED}, "not follow its speed command as a"),
        ({"speed_cmd": SPEED / 8}, "as a speed: the car drives at 8 times its value"),
        ({"speed_cmd": 4614 * SPEED}, "Give it in m/s"),
        ({"steer_cmd": 0.53 - 1.2 * STEER}, "like a servo's position"),
        ({"speed_cmd": -SPEED, "yaw": YAW + math.pi}, "mostly reverses"),
        ({"y": 0.1 + 0 * Y, "z": -Y}, "moves in x and z, so the poses have y up"),
    ],
    ids=["acceleration", "force", "throttle", "erpm", "servo", "backwards", "y up"],
)
def test_what_does_not_add_up_is_refused_for_its_cause(fit, save, tmp_path, columns, words):
    code, out, error = fit(save(CLEAN | columns))
    assert (code, out, error.count("\n")) == (2, "", 1) and words in error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("verb", ["fit", "replay"])
def test_a_bag_with_y_up_is_named_as_such(cli, record, tmp_path, verb):
    bag = record({"/drive": (SPEED, STEER)}, position=(X, 0.1 + 0 * Y, -Y))
    code, _, error = cli(verb, bag, "--config", "f1tenth", "--out", tmp_path / "out")
    assert code == 2 and "moves in x and z, so the poses have y up" in error


def test_the_last_output_of_the_ros_1_mux_is_taken(record):
    mux, others = "/vesc/{}_level/ackermann_cmd_mux/{}".format, (0 * SPEED, -STEER)
    topics = {mux("high", "output"): others, mux("low", "input/teleop"): others}
    log, notes = read(record(topics | {mux("low", "output"): (SPEED, STEER)}))
    assert_commands_are_right(log)
    assert "from /vesc/low_level/ackermann_cmd_mux/output." in notes


def test_commands_on_float32_topics_are_found_by_their_names(record):
    topics = {"/steering": WHEELS, "/steering_command": STEER, "/speed_command": SPEED}
    log, notes = read(record(topics))
    assert_commands_are_right(log)
    assert "from /speed_command, and the steering from /steering_command" in notes


def test_float32_topics_can_be_named_and_stay_out_of_the_cars_file(fit, record, tmp_path):
    bag = record({"/a": SPEED, "/b": STEER})
    assert re.search("--command-topic SPEED,STEER.*: /a, /b", fit(bag)[2])
    assert json.loads(fit(bag, "--command-topic", "/a,/b")[1])["error_after"]["1"] < 0.04
    assert load_settings([tmp_path / "out/car.yaml"]).command_topic == ""


@pytest.mark.parametrize(
    "form",
    [
        "{0:%Y_%m_%d_%H_%M_%S}_{1:03}",
        "{0:%Y_%m_%d_%H_%M_%S}_{1}",
        "{0:%Y-%m-%d %H:%M:%S.%f}",
        "{0:%Y-%m-%dT%H:%M:%S}.{1:03}+01:00",
        "{0:%Y/%m/%d/%H:%M:%S.%f}",
        "{0:%d.%m.%Y %H:%M:%S}.{1:03}",
        "{0:%m/%d/%Y %I:%M:%S}.{1:03} {0:%p}",
        "{0:%Y%m%d_%H%M%S_%f}",
        "{0:%Y%m%d%H%M%S}{1:03}",
        "{0:%H:%M:%S.%f}",
        "{0:%H%M%S.%f}",
    ],
)
def test_dates_are_read_as_times_also_over_midnight(save, form):
    dates = (datetime(2025, 3, 31, 23, 59, 52) + timedelta(seconds=t) for t in T)
    stamps = [form.format(date, date.microsecond // 1000) for date in dates]
    notes = []
    times = [
        pose.time for pose in read_positions(save({"timestamp": stamps, "x": X, "y": Y}), notes)
    ]
    assert np.subtract(times, times[0]) == pytest.approx(T, abs=1e-6) and "dates" in notes[0]


def test_seconds_that_begin_like_a_time_of_day_stay_seconds(save):
    times, notes = 105950.5 + 4 * T, []
    poses = read_positions(save({"t": times, "x": X, "y": Y}), notes)
    assert [pose.time for pose in poses] == [*times] and not notes


def test_seconds_are_preferred_to_dates_and_whole_seconds_will_not_do(save):
    stamps = [f"2025-03-14 10:59:{int(t):02}" for t in T]
    assert [p.time for p in read_positions(save({"timestamp": stamps} | POSE), [])] == [*T]
    with pytest.raises(InputError, match="fractions of a second"):
        read_positions(save({"date": stamps, "x": X, "y": Y}), [])


def test_a_speed_that_is_only_measured_is_no_command():
    assert "speed" not in by_meaning([*POSE, "v", "velocity", "vx"], commands=True, drive="speed")
