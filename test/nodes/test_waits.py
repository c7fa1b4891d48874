"""No wait goes unexplained, and a lap timer that has gone deaf is started again."""

import signal

import pytest
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Empty

from benchmarks.stack import COAT_MPC, node_processes
from coat_mpc_ros.messages import pose_fields, stamp_fields
from coat_mpc_ros.msg import TunerStatus
from coat_mpc_ros.nodes.base import fill
from support.data import DEMO
from support.ros import heard, wait_for

pytestmark = pytest.mark.realtime


class Car:
    """Follows the centre line at `speed`, `aside` metres east of it, on a clock of its own."""

    def __init__(self, node):
        self.time, self.progress, self.speed, self.aside = 1.0, 0.0, -2.0, 30.0
        self.sensors = [node.create_publisher(Empty, "mocap", 1)]
        self._poses = node.create_publisher(PoseStamped, "pose", 10)
        node.declare_parameter("v", 1.0)
        node.create_timer(0.025, self._tick)

    def _tick(self):
        self.time, self.progress = self.time + 0.05, self.progress + 0.05 * self.speed
        x, y, yaw = DEMO.pose(self.progress)
        header = {"stamp": stamp_fields(self.time), "frame_id": "odom"}
        for sensor in self.sensors:
            sensor.publish(Empty())
        fields = {"header": header, "pose": pose_fields(x + self.aside, y, yaw)}
        self._poses.publish(fill(PoseStamped(), fields))


@pytest.fixture
def tune(run, namespace, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    options = ["--namespace", namespace, "--odom-topic", "pose", "--set", "report=false"]
    return lambda *arguments: run([COAT_MPC, "tune", *arguments, *options])


def test_each_wait_names_its_cause_once_and_a_deaf_lap_timer_is_replaced(tune, client):
    car, statuses = Car(client.node), heard(client, TunerStatus, "tuner/status")
    process = tune("tester:v=0.5..2", "--set", "sensor_topic=mocab")

    def says(*words):
        wait_for(lambda: statuses and all(word in statuses[-1].reason for word in words), 60)
        assert wait_for(lambda: process.output.count(words[0])) == 1

    says("mocab: nobody publishes it", f"nearest names are {client.node.get_namespace()}/mocap")
    car.sensors.append(client.node.create_publisher(Empty, "mocab", 1))
    says("m from the track", "frame 'odom'", "frame, 'map'")
    car.aside = 0.0
    says("against the track's direction", "reverse_track")
    car.speed = 2.0
    wait_for(lambda: not statuses[-1].reason)

    timer = node_processes(process.pid)["lap_timer"]
    assert not [file for file in timer.open_files() if "fastrtps_port" in file.path]  # So UDP.
    timer.send_signal(signal.SIGSTOP)
    says("Waiting for the lap timer")
    trials = statuses[-1].trials
    wait_for(lambda: statuses[-1].trials > trials)
    assert "lap_timer has gone deaf" in process.output and "Traceback" not in process.output


def test_a_run_that_never_began_leaves_no_folder(tune, client, tmp_path):
    client.node.declare_parameter("v", "text")
    process = tune("tester:v=0.5..2")
    assert process.wait(60) == 2 and "not a number" in process.output
    assert not (tmp_path / "runs").exists()
