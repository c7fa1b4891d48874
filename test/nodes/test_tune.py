"""`coat-mpc tune`, on the example's nodes and on others that the tests declare."""

import signal
import sys
import time
from contextlib import closing

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger

from benchmarks.stack import COAT_MPC, node_processes
from coat_mpc_ros.bags.writer import BagWriter
from coat_mpc_ros.messages import seconds
from coat_mpc_ros.msg import TunerStatus, Weights
from coat_mpc_ros.store.journal import read_events
from examples.pure_pursuit import PERIOD, SECTOR_STARTS, TRACK, Body, pursue
from support.data import ROOT, summary_of
from support.ros import call, get_parameter, heard, set_parameter, wait_for

pytestmark = pytest.mark.realtime


@pytest.fixture
def tune(run, namespace, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    example = [sys.executable, ROOT / "examples/pure_pursuit.py", "--ros-args", "-p", "pace:=5.0"]
    run([*example, "-r", f"__ns:=/{namespace}"])
    command = [COAT_MPC, "tune", "pure_pursuit:speed=1..3", f"/{namespace}/pure_pursuit:lookahead"]
    command += ["--namespace", namespace, "--track", "oval", "--odom-topic", "pose"]
    command += ["--set", "early_signs=false"]  # The lookahead is meant to move the line.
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


def test_the_example_is_tuned_through_a_stop_a_person_and_a_kill(tune, client, namespace, tmp_path):
    poses, active = heard(client, PoseStamped, "pose"), heard(client, Weights, "active_weights")

    def in_trial(number):
        wait_for(lambda: active and active[-1].trial >= number and active[-1].purpose == "trial")

    first, statuses = tune("run"), heard(client, TunerStatus, "tuner/status")
    in_trial(2)
    set_parameter(client, "car", "dead_man", False)
    wait_for(lambda: "does not count" in first.output and held(client) == [1.2, 0.6])
    set_parameter(client, "car", "dead_man", True)
    in_trial(3)
    set_parameter(client, "pure_pursuit", "speed", 0.0)
    wait_for(lambda: statuses and statuses[-1].state == "paused")
    assert "pure_pursuit:speed to 0" in statuses[-1].reason and "tuner/resume" in first.output
    time.sleep(1.5)
    assert held(client)[0] == 0
    assert call(client, "tuner/resume", Trigger).success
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


def test_a_value_that_a_person_set_outlasts_the_exit_and_the_next_start(tune, client):
    first = tune("run")
    wait_for(lambda: held(client) != [1.2, 0.6])
    set_parameter(client, "pure_pursuit", "speed", 0.0)
    first.send_signal(signal.SIGINT)
    assert first.wait(60) == 0 and held(client) == [0.0, 0.6]
    set_parameter(client, "pure_pursuit", "speed", 0.5)
    second = tune("run")
    wait_for(lambda: "Paused" in second.output and "speed to 0.5" in second.output)
    assert call(client, "tuner/finish", Trigger).success
    assert second.wait(60) == 0 and held(client) == [0.5, 0.6]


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


def test_the_examples_sectors_are_tuned_and_replayed(
    run, client, namespace, tmp_path, monkeypatch, cli
):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    example = [sys.executable, ROOT / "examples/pure_pursuit.py", "--ros-args", "-p", "pace:=4.0"]
    run([*example, "-r", f"__ns:=/{namespace}"])
    poses, active = (
        heard(client, PoseStamped, "pose", 1000),
        heard(client, Weights, "active_weights", 1000),
    )
    statuses = heard(client, TunerStatus, "tuner/status")
    ends = zip(SECTOR_STARTS, np.roll(SECTOR_STARTS, -1), strict=True)
    sectors = [f"pure_pursuit:scale[{k}]=0.8..2.5@{a}..{b}" for k, (a, b) in enumerate(ends)]
    options = ["--namespace", namespace, "--track=oval", "--odom-topic=pose", "--set=report=false"]
    tuning = run([COAT_MPC, "tune", *sectors, *options, "--out=run"])
    assert tuning.wait(200) == 0 and "Traceback" not in tuning.output
    summary = summary_of(tmp_path / "run")
    assert list(get_parameter(client, "pure_pursuit", "scale")) == list(summary["best"].values())
    assert summary["best_lap_time"] < 0.87 * summary["seed_lap_time"] and not summary["touches"]
    finished = [trial for trial in summary["trials"] if trial["lap_time"]]
    for trial in finished:
        assert sum(trial["sector_times"]) == pytest.approx(trial["lap_time"], abs=0.01)

    record(
        tmp_path / "bag",
        {"/pose": poses, "/active_weights": active, "/tuner/status": statuses[-1:]},
    )
    assert (
        cli(
            "replay",
            tmp_path / "bag",
            "--track=oval",
            "--out",
            tmp_path / "replay",
            "--set=report=false",
        )[0]
        == 0
    )
    replayed = summary_of(tmp_path / "replay")
    assert replayed["best"] == summary["best"]
    # A busy lap timer begins the seed's lap a pose later than the replay does, so their lines of
    # the seed differ by the poses' noise. Three times that noise is a track use of 0.1.
    fastest = min(finished, key=lambda trial: trial["lap_time"])
    live, again = (t["sector_track_uses"] for t in (fastest, replayed["trials"][fastest["trial"]]))
    assert again == pytest.approx(live, abs=0.1) and max(live) > 0.2


def record(path, topics):
    """A bag of messages that were heard, in the order of the car's clock."""
    with closing(BagWriter(path)) as bag:
        rows = [(topic, message) for topic, messages in topics.items() for message in messages]
        stamps = [0.0 if "status" in topic else seconds(m.header.stamp) for topic, m in rows]
        for index in np.argsort(stamps, kind="stable"):
            topic, message = rows[index]
            kind = f"{type(message).__module__.split('.')[0]}/msg/{type(message).__name__}"
            bag.write(topic, kind, stamps[index], fields_of(message))


def fields_of(value):
    if not hasattr(value, "get_fields_and_field_types"):
        return value
    return {name: fields_of(getattr(value, name)) for name in value.get_fields_and_field_types()}
