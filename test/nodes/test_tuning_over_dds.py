import json
import sys
import time

import pytest
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters
from rclpy.serialization import deserialize_message
from std_srvs.srv import Trigger

from benchmarks.stack import node_processes
from coat_mpc_ros.bags.reader import Bag
from coat_mpc_ros.msg import TunerStatus, Weights
from coat_mpc_ros.nodes.base import latched
from coat_mpc_ros.settings import TuningSettings
from coat_mpc_ros.store.journal import read_events
from support.data import ROOT, summary_of
from support.ros import (
    call,
    get_parameter,
    heard,
    node_command,
    set_parameter,
    up_command,
    wait_for,
)

pytestmark = pytest.mark.realtime


def test_a_run_survives_the_death_of_each_node(run, client, namespace, tmp_path):
    up = run(
        up_command(
            "--sim",
            "--namespace",
            namespace,
            "--out",
            "run",
            sim_speed=3,
            max_speed=1.7,
            epsilon=1e-4,
            tuned_weights="q_contour",
            q_contour_range="20,500",  # Only downwards, which gains on any model that is learned.
            adapt=False,  # This short warm-up leaves a rough model, which can raise a false alarm.
            max_trials=6,
            track="oval",
            sim_car="chronos",
        )
    )
    statuses, active = (
        heard(client, TunerStatus, "tuner/status"),
        heard(client, Weights, "active_weights"),
    )
    wait_for(lambda: statuses and "stage 2" in statuses[-1].reason)
    assert statuses[-1].state == "running"
    for trials, name in enumerate(("lap_timer", "simulator", "tuner", "controller"), start=1):
        wait_for(
            lambda trials=trials: (
                statuses and statuses[-1].trials >= trials and active[-1].trial >= trials
            )
        )
        nodes = node_processes(up.pid)
        assert len(nodes) == 4
        nodes[name].kill()
        if name == "tuner":
            wait_for(lambda: active[-1].purpose == "hold")
    assert up.wait(120) == 0 and "Traceback" not in up.output
    summary = summary_of(tmp_path / "run")
    assert [trial["trial"] for trial in summary["trials"]] == list(range(6))
    assert summary["best_lap_time"] < summary["seed_lap_time"] and summary["step_ms"]["median"] > 0
    assert summary["car"]["car_steer_gain"] < 0.9 and up.output.count("Learned the car") == 1
    assert 3 < summary["twin_laps"] <= 10 and up.output.count("Rehearsed") == 1
    assert "Best weights" in up.output and (tmp_path / "run/report.html").exists()


def test_parameters_services_and_the_topic_example(run, client, namespace, tmp_path):
    inside = ("-r", f"__ns:=/{namespace}")
    tuner = run(
        node_command(
            "tuner", *inside, "--params-file", ROOT / "config/car.yaml", out="run", report=False
        )
    )
    statuses = heard(client, TunerStatus, "tuner/status", latched())
    example = run([sys.executable, ROOT / "examples/topic_bridge.py", "--ros-args", *inside])
    assert example.wait(60) == 0 and "hold" in example.output
    wait_for(lambda: statuses and statuses[-1].state == "converged")
    done = statuses[-1]
    assert done.best_lap_time < 0.92 * done.seed_lap_time and done.pessimistic_size > 0

    for value in (0.5, 0, "fast", float("nan")):
        refusal = set_parameter(client, "tuner", "tau_scale", value)
        assert (
            not refusal.successful and "tau_scale" in refusal.reason and "1.001" in refusal.reason
        )
    assert not set_parameter(client, "tuner", "method", "wml").successful
    assert get_parameter(client, "tuner", "tau_scale") == 1.1
    assert set_parameter(client, "tuner", "tau_scale", 2).successful
    assert repr(get_parameter(client, "tuner", "tau_scale")) == "2.0"
    assert set_parameter(client, "tuner", "epsilon", 0.0005).successful
    wait_for(
        lambda: statuses[-1].state == "running" and statuses[-1].threshold == 2 * done.seed_lap_time
    )
    changes = [
        event["values"] for event in read_events(tmp_path / "run") if event["event"] == "settings"
    ]
    assert changes == [{"tau_scale": 2}, {"epsilon": 0.0005}]
    described = call(
        client,
        "tuner/describe_parameters",
        DescribeParameters,
        names=list(TuningSettings.declarations()),
    )
    assert (
        all(d.description and d.additional_constraints for d in described.descriptors)
        and described.descriptors
    )

    assert not call(client, "tuner/resume", Trigger).success
    for service, state in (
        ("pause", "paused"),
        ("discard", "paused"),
        ("resume", "running"),
        ("finish", "finished"),
    ):
        assert call(client, f"tuner/{service}", Trigger).success
        wait_for(lambda state=state: statuses[-1].state == state)
    assert statuses[-1].trials == done.trials - 1 and "Traceback" not in tuner.output


@pytest.mark.parametrize(
    "content, words",
    [
        ("tunr: {ros__parameters: {epsilon: 0.1}}", "Did you mean tuner"),
        ("/**: {ros__parameters: {epsilom: 0.1}}", "Did you mean epsilon"),
    ],
    ids=["node", "parameter"],
)
def test_a_node_reports_a_misspelt_name(run, tmp_path, content, words):
    (tmp_path / "p.yaml").write_text(content)
    node = run(node_command("lap_timer", "--params-file", "p.yaml"))
    assert node.wait(30) == 2 and words in node.output


def test_the_nodes_replay_a_bag_played_fast(cli, run, client, namespace, tmp_path):
    cli(
        "sim",
        "--record",
        "--out",
        tmp_path / "run",
        "--set",
        "max_trials=4",
        "--set",
        "report=false",
        "--set",
        "learn_car=false",
    )
    for name in ("lap_timer", "tuner"):
        run(
            node_command(
                name,
                "-r",
                f"__ns:=/{namespace}",
                replay=True,
                out="again",
                report=False,
                max_trials=4,
            )
        )
    kinds = {"/odom": Odometry, "/active_weights": Weights}
    publishers = {
        topic: client.node.create_publisher(kind, topic[1:], 1000) for topic, kind in kinds.items()
    }
    wait_for(lambda: all(publisher.get_subscription_count() for publisher in publishers.values()))
    time.sleep(0.5)
    with Bag(tmp_path / "run/bag") as bag:
        for channel, _, data in bag.messages(kinds):
            publishers[channel.topic].publish(deserialize_message(data, kinds[channel.topic]))
            time.sleep(0.001)
    wait_for(
        lambda: (
            (tmp_path / "again/best.yaml").exists()
            and len(summary_of(tmp_path / "again")["trials"]) == 4
        )
    )
    expected, found = (
        json.loads(
            (tmp_path / name / "summary.json").read_text(),
            parse_float=lambda text: round(float(text), 5),
        )
        for name in ("run", "again")
    )
    assert (found["trials"], found["best"]) == (expected["trials"], expected["best"])
    assert client.node.count_publishers("command") == client.node.count_publishers("weights") == 0
