"""Logs as other tools and teams write them. Each holds the same two laps."""

import math
from contextlib import closing
from dataclasses import replace

import pytest
from rosbags import rosbag2

from coat_mpc_ros.bags.types import known_types
from coat_mpc_ros.bags.writer import BagWriter, build_message
from coat_mpc_ros.messages import odometry_fields
from support.bags import ODOMETRY, transform
from support.data import DEMO, steady_drive

STATES = steady_drive(2, rate=25, began=1.7e9)
LAPS = pytest.approx([DEMO.length / 2] * 2, abs=0.003)
ZEROS = [0, 0, 0, 0, 1]


def late(state):
    """The time of receipt, in bursts."""
    return math.ceil(state.time / 0.3) * 0.3


def stamp(state):
    return divmod(round(state.time * 1e9), 10**9)


def rows(header, row):
    return [header.split(","), *map(row, STATES)]


def plotjuggler():
    header = "__time,/imu/linear_acceleration/x,/imu/linear_acceleration/y,"
    yield f"{header}/pf/pose/position/x,/pf/pose/position/y".split(",")
    for s in STATES:
        yield from ([s.time, "", "", s.x, s.y], [s.time + 0.01, 0.5, 0.1, "", ""])


LOGS = {
    "bagpy": rows(
        "Time,header.stamp.secs,header.stamp.nsecs,header.frame_id,pose.position.x,pose.position.y",
        lambda s: [late(s), *stamp(s), "map", s.x, s.y],
    ),
    "rostopic": rows(
        "%time,field.header.stamp,field.pose.pose.position.x,field.pose.pose.position.y,"
        "field.twist.twist.linear.x,field.twist.twist.linear.y",
        lambda s: [round(late(s) * 1e9), round(s.time * 1e9), s.x, s.y, 2, 0],
    ),
    "ros2": [[*stamp(s), "map", "base_link", s.x, s.y, *ZEROS] for s in STATES],
    "plotjuggler": list(plotjuggler()),
    "s and ns": rows("s,ns,x,y", lambda s: [*stamp(s), s.x, s.y]),
    "named seconds": rows("time_sec,time_nsec,x,y", lambda s: [*stamp(s), s.x, s.y]),
    "wrapped": rows(
        "time,x,covariance,y", lambda s: [s.time, s.x, "[0. 1.e-03\n 0. nan\n 0.]", s.y]
    ),
    "own": rows(
        "mode,target_x,target_y,pos_y,pos_x,time,stamp",
        lambda s: ["auto", 1, 2, s.y, s.x, late(s), s.time],
    ),
}


def text_of(table, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in table)


@pytest.mark.parametrize("tool", LOGS)
def test_csv_logs_of_each_tool_as_people_save_them(replay, tmp_path, tool):
    plain = text_of(LOGS[tool])
    for content in (
        plain.encode(),
        text_of(LOGS[tool], "\t").upper().encode("utf-16"),
        ("# car 2\nTuesday\n\n" + text_of(LOGS[tool], ";").replace("\n", "\r\n;;\r\n")).encode(),
    ):
        (tmp_path / "log.csv").write_bytes(content)
        assert replay(tmp_path / "log.csv")[0] == LAPS


def test_several_positions_are_named(replay, tmp_path):
    table = rows("t,odom_x,odom_y,mocap_x,mocap_y", lambda s: [s.time, 0, 0, s.x, s.y])
    (tmp_path / "log.csv").write_text(text_of(table))
    laps, said = replay(tmp_path / "log.csv")
    assert laps is None and "odom_x, mocap_x" in said
    assert replay(tmp_path / "log.csv", "--odom-topic", "mocap")[0] == LAPS


def drift(state):
    return 0.1 * (state.time - STATES[0].time)


@pytest.mark.parametrize("kind", ["PoseWithCovarianceStamped", "TransformStamped"])
def test_a_pose_in_the_map_wins_over_wheel_odometry(replay, tmp_path, kind):
    with closing(BagWriter(tmp_path / "bag")) as bag:
        for s in STATES:
            drifted = odometry_fields(replace(s, x=s.x + drift(s)), "odom")
            bag.write("/odom", ODOMETRY, s.time, drifted)
            fields = odometry_fields(s, "/map") | transform(s, "/map", "car")
            bag.write("/located", f"geometry_msgs/msg/{kind}", s.time, fields)
    laps, said = replay(tmp_path / "bag")
    assert laps == LAPS and "from /located" in said
    assert "That drifts" not in said


def test_a_bag_with_only_transforms(replay, tmp_path):
    """world → map is static, map → odom is slow, and odom → base_link drifts."""
    store, name = known_types(), "tf2_msgs/msg/TFMessage"
    with rosbag2.Writer(tmp_path / "bag", version=8) as bag:
        moving, static = (
            bag.add_connection(topic, name, typestore=store) for topic in ("/tf", "/tf_static")
        )

        def send(connection, state, *frames):
            fields = transform(state, *frames)
            message = store.types[name](
                [build_message(store, "geometry_msgs/msg/TransformStamped", fields)]
            )
            bag.write(connection, round(state.time * 1e9), store.serialize_cdr(message, name))

        send(static, STATES[0], "world", "map")
        send(static, STATES[0], "base_link", "laser")
        for index, s in enumerate(STATES):
            send(moving, replace(s, x=s.x + drift(s)), "odom", "base_link")
            if index % 5 == 0:
                send(moving, replace(s, x=-drift(s), y=0, yaw=0), "map", "odom")
    laps, said = replay(tmp_path / "bag")
    assert laps == LAPS and "base_link on /tf, in the frame 'map'" in said
