"""Real F1TENTH bags through the estimator and the guard's checks of pose and motion."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.driving import DATA
from coat_mpc_ros.bags.poses import poses_among
from coat_mpc_ros.bags.reader import Bag
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.control.checks import Checks
from coat_mpc_ros.estimation.estimate import News
from coat_mpc_ros.estimation.estimator import Estimator
from coat_mpc_ros.messages import read_command, read_imu
from coat_mpc_ros.settings import load_settings
from coat_mpc_ros.track.geometry import Track

BAGS = "fast", "gentle", "stalling_poses"
_TOPICS = "/odom", "/sensors/imu/raw", "/ackermann_cmd"
_ONE_STOP = 1.0  # s. Faults that follow each other more closely are one stop.


@dataclass
class Replayed:
    """`stops` has the second and the fault of each."""

    estimator: Estimator
    stops: list[tuple[float, str]] = field(default_factory=list)


def _open_floor() -> Track:
    """These cars follow no track, so a circle of a kilometre stands in."""
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    points = 1000 * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    return Track("floor", points, *np.full((2, len(angles)), 1.0), 2000 * np.pi)


def replayed(bag: Path, sense=lambda pose, seconds: pose, sensors: bool = True) -> Replayed:
    """The recorded commands count as the controller's. `sense` may change a pose, or drop it."""
    settings, track = load_settings(["f1tenth", DATA / "f1tenth_laps/car.yaml"]), _open_floor()
    estimator = Estimator(settings, track)
    result, checks = Replayed(estimator), Checks(settings, track, estimator.estimate(0.0))
    began, faulty_at = None, -np.inf
    with Bag(bag) as opened:
        for now, channel, message in poses_among(opened, "/pf/pose/odom", _TOPICS, []):
            began = began or now
            if isinstance(message, CarState):
                last_pose_at = now
                if pose := sense(message, now - began):
                    estimator.add_pose(pose, now)
            elif channel.topic == "/ackermann_cmd":
                estimator.add_command(now, read_command(message), now, planned=True)
                estimator.driver.hear(read_command(message), now)
            elif sensors and channel.topic == "/odom":
                estimator.add_wheel_speed(now, message.twist.twist.linear.x, now)
            elif sensors:
                estimator.add_imu(now, read_imu(message), now)
            estimate = estimator.estimate(now)
            checks.see(estimate, is_driven=True)
            faults = checks.reversed_steering(), checks.moved(), checks.dropout(), checks.spun()
            names = [fault.name for fault in faults if fault]
            names += ["STUCK"] * (News.STUCK in estimate.news)
            if names and estimator.odometry.last:
                if now > faulty_at + _ONE_STOP:
                    result.stops.append((round(now - began, 1), names[0]))
                faulty_at = now
    result.stops = [stop for stop in result.stops if began + stop[0] < last_pose_at]
    return result


def real_bags() -> None:
    for name in BAGS:
        for sensors in (True, False):
            result = replayed(DATA / "f1tenth_bags" / name, sensors=sensors)
            print(f"{name}, {'with' if sensors else 'without'} its sensors: {result.stops}")
            if sensors:
                print(" ", *result.estimator.notes, result.estimator.predictor.limits)
