"""`coat-mpc tune`, on the example's nodes and on others that the tests declare."""

import math
import signal
import sys
from contextlib import closing

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult

from benchmarks.stack import COAT_MPC, node_processes
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.foreign import undo
from coat_mpc_ros.msg import Weights
from coat_mpc_ros.nodes.remote import RefusedError, Remote
from coat_mpc_ros.runs.journal import read_events
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import tuned
from examples.pure_pursuit import PERIOD, TRACK, Body, pursue
from support.data import ROOT, summary_of
from support.ros import get_parameter, heard, set_parameter, wait_for

pytestmark = pytest.mark.realtime


@pytest.fixture
def tune(run, namespace, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    example = [sys.executable, ROOT / "examples/pure_pursuit.py", "--ros-args", "-p", "pace:=5.0"]
    run([*example, "-r", f"__ns:=/{namespace}"])
    command = [COAT_MPC, "tune", "pure_pursuit:speed=1..3", f"/{namespace}/pure_pursuit:lookahead"]
    command += ["--namespace", namespace, "--track", "oval", "--odom-topic", "pose"]
    return lambda out: run([*command, "--out", out, "--set", "report=false"])


def held(client):
    return [get_parameter(client, "pure_pursuit", name) for name in ("speed", "lookahead")]


def lap_of(speed, lookahead):
    """The example's lap time and track use, without ROS."""
    body, progress, ticks, most = Body(), 0.0, 0, 0.0
    while progress < 2 * TRACK.length and most < 1:
        body.advance(speed, pursue(body.position, body.heading, progress, lookahead))
        progress, use = TRACK.project(body.position.real, body.position.imag, progress)
        ticks, most = ticks + (progress > TRACK.length), max(most, use)
    return ticks * PERIOD, most


def test_the_example_is_tuned_through_a_stop_a_reset_and_a_kill(tune, client, namespace, tmp_path):
    poses, active = heard(client, PoseStamped, "pose"), heard(client, Weights, "active_weights")

    def in_trial(number):
        wait_for(lambda: active and active[-1].trial >= number and active[-1].purpose == "trial")

    first = tune("run")
    in_trial(2)
    set_parameter(client, "car", "dead_man", False)
    wait_for(lambda: "does not count" in first.output and held(client) == [1.2, 0.6])
    set_parameter(client, "car", "dead_man", True)
    in_trial(3)
    set_parameter(client, "pure_pursuit", "speed", 1.2)  # As after a restart of that node.
    wait_for(lambda: "Has its node restarted" in first.output)
    in_trial(4)
    nodes = node_processes(first.pid).values()
    for process in (*nodes, first):
        process.send_signal(signal.SIGSTOP)
    for process in (*nodes, first):
        process.kill()

    second = tune("run")
    assert second.wait(200) == 0 and "Traceback" not in second.output
    summary = summary_of(tmp_path / "run")
    best = list(summary["best"].values())
    assert list(summary["trials"][0]["weights"].values()) == [1.2, 0.6] and held(client) == best
    assert [trial["trial"] for trial in summary["trials"]] == list(range(len(summary["trials"])))
    assert all(trial["lap_time"] for trial in summary["trials"][:3]) and not summary["departures"]
    assert "resume" in [event["event"] for event in read_events(tmp_path / "run")]
    points = [(pose.pose.position.x, pose.pose.position.y) for pose in poses[::3]]
    assert max(TRACK.locate(*point)[1] for point in points) < 1

    limit = 0.95 * (1 - 0.12 / TRACK.min_width)
    laps = [lap_of(v, reach) for v in np.arange(1.7, 2.2, 0.02) for reach in (0.3, 0.4, 0.5, 0.6)]
    assert summary["best_lap_time"] < 1.05 * min(time for time, use in laps if use <= limit)
    written = yaml.safe_load((tmp_path / "run/best.yaml").read_text())
    assert list(written[f"/{namespace}/pure_pursuit"]["ros__parameters"].values()) == best


def test_the_safe_values_come_back_on_ctrl_c_and_after_a_kill(tune, client, tmp_path):
    first = tune("first")
    wait_for(lambda: held(client) != [1.2, 0.6])
    nodes = [*node_processes(first.pid).values(), first]
    for number in (signal.SIGSTOP, signal.SIGKILL):
        for process in nodes:
            process.send_signal(number)
    second = tune("second")
    wait_for(lambda: "trial 1" in second.output and held(client) != [1.2, 0.6])
    second.send_signal(signal.SIGINT)
    assert second.wait(60) == 0 and "A killed run left" in second.output
    assert held(client) == [1.2, 0.6] and not list((tmp_path / "state").rglob("*.json"))


@pytest.fixture
def seeds(stack, client, namespace, monkeypatch):
    """Looks parameters up in a node that has one of each kind."""
    import rclpy

    from coat_mpc_ros.nodes import remote
    from coat_mpc_ros.nodes.seeds import with_seeds

    monkeypatch.setattr(remote, "_SEARCH_TIME", 2.0)
    node = client.node
    for name, value in {"a.b": 3, "gains": [1.0, 2.0], "name": "x", "on": True}.items():
        node.declare_parameter(name, value)
    node.declare_parameter("fixed", 1.0, ParameterDescriptor(read_only=True))
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    stack.callback(rclpy.shutdown)
    owner = rclpy.create_node("owner", namespace=namespace)
    stack.callback(owner.destroy_node)

    def look_up(*texts):
        return tuned(with_seeds(Settings(tuned_parameters=texts), owner))

    look_up.remote = stack.enter_context(closing(Remote(owner)))
    return look_up


def test_a_killed_trial_is_undone_in_parameters_that_are_no_longer_tuned(
    seeds, client, namespace, tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    element, gone = (f"/{namespace}/tester:{name}" for name in ("gains[1]", "gone"))
    undo.remember({element: 1.5, gone: 1.0}, {element: 2.0, gone: 2.0})
    seeds("tester:a.b=0..9")
    assert list(get_parameter(client, "tester", "gains")) == [1.0, 1.5]


def test_integers_dots_elements_and_refusals(seeds, client):
    whole, element = seeds("tester:a.b=0.5..7.5", "tester:gains[1]=1..4")
    assert (whole.low, whole.high, whole.step, element.seed) == (1, 7, 1, 2)
    seeds.remote.write({whole.name: 4.0, element.name: math.pi}, patient=True)
    assert repr(get_parameter(client, "tester", "a.b")) == "4"
    assert list(get_parameter(client, "tester", "gains")) == [1.0, math.pi]
    client.node.add_on_set_parameters_callback(lambda _: SetParametersResult(reason="no"))
    with pytest.raises(RefusedError, match=r"refused the values \(no\)"):
        seeds.remote.write({whole.name: 5.0}, patient=True)
    for text, words in {
        "testr:a.b=0..9": "no node .*nearest names are /\\w+/tester",
        "tester:gain=0..9": "no parameter gain. The nearest names are gains",
        "tester:fixed=0..9": "read-only",
        "tester:name=0..9": "not a number",
        "tester:on=0..9": "not a number",
        "tester:gains=0..9": "Name one element",
        "tester:a.b": "LOW..HIGH",
        "tester:a.b=6..9": "outside 6..9",
    }.items():
        with pytest.raises(InputError, match=words):
            seeds(text)
