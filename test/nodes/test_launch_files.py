import shutil
import sys

import pytest

from support.data import ROOT, summary_of
from support.ros import get_parameter, set_parameter, wait_for

pytest.importorskip("launch_ros", reason="launch_ros comes with a ROS distribution, not from PyPI")
pytestmark = pytest.mark.realtime


def launch(file, *arguments):
    return [shutil.which("ros2"), "launch", "coat_mpc_ros", file, *arguments]


def test_sim_launch_tunes_and_ends(run, namespace, tmp_path):
    process = run(
        launch(
            "sim.launch.py",
            f"namespace:={namespace}",
            "out:=run",
            "max_trials:=2",
            "learn_car:=false",
        )
    )
    assert process.wait(120) == 0 and len(summary_of(tmp_path / "run")["trials"]) == 2


def test_car_launch_waits_to_be_enabled(run, namespace):
    process = run(launch("car.launch.py", f"namespace:={namespace}", "config:=car,race"))
    wait_for(lambda: "Call controller/enable" in process.output)


def test_a_bad_argument_is_refused(run):
    process = run(launch("car.launch.py", "tau_scale:=0.5"))
    assert process.wait(60) != 0 and "tau_scale must be" in process.output


def test_a_node_that_refuses_its_input_fails_the_launch(run, namespace):
    process = run(launch("tune.launch.py", f"namespace:={namespace}", "tuned_parameters:=a:b=1..2"))
    assert process.wait(90) != 0 and "no node" in process.output


INCLUDING = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace, SetRemap
from launch_ros.substitutions import FindPackageShare

def generate_launch_description():
    arguments = dict(tuned_parameters="pure_pursuit:speed=1..3", track="oval", out="run")
    ours = IncludeLaunchDescription(
        [FindPackageShare("coat_mpc_ros"), "/launch/tune.launch.py"],
        launch_arguments=[*arguments.items(), ("max_trials", "4"), ("report", "false")],
    )
    return LaunchDescription([GroupAction([PushRosNamespace(%r), SetRemap("odom", "pose"), ours])])
"""


def test_tune_launch_in_a_pushed_namespace_and_its_result(run, client, namespace, tmp_path):
    example = [sys.executable, ROOT / "examples/pure_pursuit.py", "--ros-args", "-p", "pace:=3.0"]
    run([*example, "-r", f"__ns:=/{namespace}"])
    (tmp_path / "team.launch.py").write_text(INCLUDING % namespace)
    assert run(["ros2", "launch", "team.launch.py"]).wait(180) == 0
    (best,) = summary_of(tmp_path / "run")["best"].values()
    assert get_parameter(client, "pure_pursuit", "speed") == best > 1.2

    set_parameter(client, "pure_pursuit", "speed", 1.0)
    load = ["ros2", "param", "load", "--no-daemon", "--spin-time", "5"]
    assert run([*load, f"/{namespace}/pure_pursuit", "run/best.yaml"]).wait(60) == 0
    assert get_parameter(client, "pure_pursuit", "speed") == best
