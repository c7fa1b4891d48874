import signal
import sys
from contextlib import closing
from importlib.util import find_spec
from itertools import pairwise
from statistics import median

import pytest
from std_srvs.srv import SetBool

from benchmarks.driving import track_of
from coat_mpc_ros.bags.types import ACKERMANN_DRIVE, ACKERMANN_STAMPED
from coat_mpc_ros.msg import ControllerStatus, TunerStatus
from coat_mpc_ros.store.journal import read_events
from support.data import ROOT
from support.f1tenth import BUILD, HALL, f1tenth
from support.packages import provide
from support.ros import call, heard, node_command, up_command, wait_for
from support.stock_stack import StockStack

pytestmark = pytest.mark.realtime

# A controller whose plan raises an error once the car is fast.
BREAKING = """
from coat_mpc_ros.control.mpcc import Mpcc
from coat_mpc_ros.nodes.process import main
step = Mpcc.step
Mpcc.step = lambda self, state, *rest: 1 / 0 if state.vx > 3.3 else step(self, state, *rest)
main("controller")
"""


def wait(car, seconds):
    until = car.now + seconds
    wait_for(lambda: car.now > until)


def is_offered_a_crawl(car):
    """Noise can make the car seem to move for a moment."""
    return median(speed for _, speed, _ in car.commands[-20:]) < 0.75


def ramps_to_rest(car, since):
    """With 0 still being sent when the car stands."""
    wait_for(lambda: car.speed < 0.1)
    wait_for(lambda: car.commands[-1][1] == 0)
    speeds = [speed for time, speed, _ in car.commands if time > since]
    return all(before - after < 0.8 for before, after in pairwise(speeds)) and not car.car.touched


def test_a_stock_car(stack, run, namespace, tmp_path, monkeypatch):
    """One test, because building ackermann_msgs takes as long as all the rest."""
    if not find_spec("ackermann_msgs"):
        refused = run(node_command("controller", interface="ackermann"))
        assert refused.wait(30) == 2 and "needs the package ackermann_msgs" in refused.output
        messages = {"AckermannDrive": ACKERMANN_DRIVE, "AckermannDriveStamped": ACKERMANN_STAMPED}
        provide("ackermann_msgs", messages, tmp_path, monkeypatch)
    car = stack.enter_context(closing(StockStack(BUILD, track_of(f1tenth()), namespace)))
    statuses = heard(car, ControllerStatus, "controller/status")
    tuner = heard(car, TunerStatus, "tuner/status")
    options = "--namespace", namespace, "--config", "f1tenth", "--track", HALL, "--out", "run"
    up = run(up_command(*options, use_sim_time=True, warm_up_acceleration=3.5, report=False))

    # Enabled, but the dead-man switch is not pressed.
    wait_for(lambda: tuner and call(car, "controller/enable", SetBool, data=True).success)
    wait_for(lambda: statuses and statuses[-1].halt == "held")
    wait(car, 7)
    assert statuses[-1].halt == "held" and is_offered_a_crawl(car)

    # It drives, is let go of, and drives on.
    car.joystick = None
    wait_for(lambda: any("stage 2" in status.reason for status in tuner))
    car.joystick = 0.0, 0.0
    wait(car, 3)
    assert car.speed < 0.05 and statuses[-1].halt == "held" and is_offered_a_crawl(car)
    car.joystick = None
    wait_for(lambda: any("stage 3" in status.reason for status in tuner) and car.speed > 2.8)

    since = car.now
    up.send_signal(signal.SIGINT)
    assert ramps_to_rest(car, since)
    up.wait(60)
    assert "Traceback" not in up.output and "frame" not in up.output
    stages = [event for event in read_events(tmp_path / "run") if event["event"] == "stage_end"]
    assert len(stages) >= 2 and not any(stage["setback"] for stage in stages)

    # An error in the controller.
    arguments = "-r", f"__ns:=/{namespace}", "--params-file", ROOT / "config/f1tenth.yaml"
    values = {"track": HALL, "proven_acceleration": 4.0, "autostart": True, "use_sim_time": True}
    command = node_command("controller", *arguments, **values)
    car.car.state[:3] = track_of(f1tenth()).pose(0.0)
    broken = run([sys.executable, "-c", BREAKING, *command[command.index("--ros-args") :]])
    wait_for(lambda: car.speed > 3)
    since = car.now
    assert broken.wait(60) != 0 and "ZeroDivisionError" in broken.output
    speeds = [speed for time, speed, _ in car.commands if time >= since]
    assert speeds[-30:] == [0] * 30 and all(a - b < 0.8 for a, b in pairwise(speeds))
    assert all(0 <= speed <= 5 and abs(steer) <= 0.263 for _, speed, steer in car.commands)
