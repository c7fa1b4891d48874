import shutil

import pytest

from support.data import summary_of
from support.ros import wait_for

pytest.importorskip("launch_ros", reason="launch_ros comes with a ROS distribution, not from PyPI")
pytestmark = pytest.mark.realtime


def launch(file, *arguments):
    return [shutil.which("ros2"), "launch", "coat_mpc_ros", file, *arguments]


def test_sim_launch_tunes_and_ends(run, namespace, tmp_path):
    process = run(launch("sim.launch.py", f"namespace:={namespace}", "out:=run", "max_trials:=2"))
    assert process.wait(120) == 0 and len(summary_of(tmp_path / "run")["trials"]) == 2


def test_car_launch_waits_to_be_enabled(run, namespace):
    process = run(launch("car.launch.py", f"namespace:={namespace}", "config:=car"))
    wait_for(lambda: "Call controller/enable" in process.output)


def test_a_bad_argument_is_refused(run):
    process = run(launch("car.launch.py", "tau_scale:=0.5"))
    assert process.wait(60) != 0 and "tau_scale must be" in process.output
