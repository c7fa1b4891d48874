"""Which pose a bag gives. The true one drives two laps, and the others would give other times."""

from dataclasses import replace

import pytest
from rosbags import rosbag2

from coat_mpc_ros.bags.types import known_types
from coat_mpc_ros.bags.writer import build_message
from coat_mpc_ros.car.dynamics import shifted
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.messages import odometry_fields
from support.bags import ODOMETRY, TF, transform
from support.data import DEMO, steady_drive

STATES = steady_drive(2, rate=25, began=1.7e9)
LAPS = pytest.approx([DEMO.length / 2] * 2, abs=0.003)


def still(state, x=0.0):
    return CarState(state.time, x, 0.0, 0.0)


@pytest.fixture
def recorded(replay, tmp_path):
    """Takes topic, state and frames of each message. One frame makes it odometry."""

    def record(messages, *options):
        store, connections = known_types(), {}
        with rosbag2.Writer(tmp_path / "bag", version=8) as bag:
            for topic, state, *frames in sorted(messages, key=lambda message: message[1].time):
                kind = ODOMETRY if len(frames) == 1 else TF
                if kind == TF:
                    one = "geometry_msgs/msg/TransformStamped"
                    message = store.types[TF](
                        [build_message(store, one, transform(state, *frames))]
                    )
                else:
                    message = build_message(store, kind, odometry_fields(state, *frames))
                if topic not in connections:
                    connections[topic] = bag.add_connection(topic, kind, typestore=store)
                data = store.serialize_cdr(message, kind)
                bag.write(connections[topic], round(state.time * 1e9), data)
        return replay(tmp_path / "bag", *options)

    return record


def chain(states=STATES, topic="/tf"):
    for state in states:
        yield from ((topic, still(state), "map", "odom"), (topic, state, "odom", "base_link"))


TWO_CARS = [*chain(steady_drive(2, 1.5, 25, began=1.7e9), "/car1/tf"), *chain(topic="/car2/tf")]


def test_the_car_that_was_asked_for(recorded):
    laps, said = recorded(TWO_CARS, "--odom-topic", "/car2/tf")
    assert laps == LAPS and "base_link on /car2/tf" in said


def test_two_cars_need_a_choice(recorded):
    laps, said = recorded(TWO_CARS)
    assert laps is None and "/car1/tf" in said and "/car2/tf" in said


def test_tf_wins_over_a_pose_that_comes_now_and_then(recorded):
    laps, said = recorded([*chain(), *(("/pose", state, "map") for state in STATES[::10])])
    assert laps == LAPS and "base_link on /tf" in said


def test_the_only_source_is_named_too(recorded):
    _, said = recorded([("/pose", state, "map") for state in STATES[::5]])
    assert "from /pose" in said and "only 5 times a second" in said


def test_a_link_that_has_stopped_gives_no_poses(recorded):
    late = STATES[200].time
    laps, said = recorded([m for m in chain() if m[2] == "odom" or m[1].time < late])
    assert len(laps) == 1 and "from map to odom is silent" in said


def test_the_last_static_transform_holds(recorded):
    static = [("/tf_static", still(STATES[i], x), "map", "odom") for i, x in ((0, 9), (9, 0))]
    assert recorded([*static, *(m for m in chain() if m[2] == "odom")])[0] == LAPS


def test_a_laser_with_two_parents(recorded):
    messages = [("/tf_static", still(STATES[0], 0.27), "base_link", "laser")]
    for index, state in enumerate(STATES):
        laser = CarState(state.time, *shifted([*state.body[:3], 0, 0, 0], 0.27))
        drifted = replace(state, x=state.x + 0.001 * index)
        messages += [("/tf", drifted, "odom", "base_link"), ("/tf", laser, "map", "laser")]
    laps, said = recorded(messages)
    assert laps == LAPS and "in the frame 'map'" in said and "track use 0.00" in said
