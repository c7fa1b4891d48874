"""The IMU and the wheel speed in a bag, calibrated as the controller does it live."""

from contextlib import suppress
from os.path import commonpath

import numpy as np

from coat_mpc_ros.bags.poses import decoded
from coat_mpc_ros.bags.reader import Bag, DamagedBagError
from coat_mpc_ros.estimation.sensors.calibration import Calibration, calibrated
from coat_mpc_ros.learning.poses import in_order
from coat_mpc_ros.messages import read_imu, seconds
from coat_mpc_ros.settings.catalogue import InterfaceSettings
from coat_mpc_ros.track.geometry import Array


def read_inertial(
    bag: Bag, poses_on: str, poses: Array, settings: InterfaceSettings, notes: list[str]
) -> Array:
    """A row for each `Inertial` sample, on the clock of `poses`. What is not known is NaN."""
    imu = _rows(bag, nearest_topic(bag, settings.imu_topic, "/Imu", poses_on), 6)
    wheels = _rows(bag, nearest_topic(bag, settings.wheel_speed_topic, "/Odometry", poses_on), 1)
    imu, poses = imu[imu[:, 1:].any(axis=1)], poses[np.isfinite(poses).all(axis=1)]
    found = calibrated(poses, imu, wheels, Calibration())
    for name, is_found in (("imu_topic", found.gyro), ("wheel_speed_topic", found.wheel_scale)):
        if getattr(settings, name) and not is_found:
            topic = getattr(settings, name)
            notes.append(f"The bag has nothing on {name} {topic} that fits its poses.")
    if found != Calibration():
        notes.append(str(found))
    return found.applied_to(imu, wheels)


def nearest_topic(bag: Bag, name: str, kind: str, poses_on: str) -> str:
    """The topic of that name in the namespace that is nearest to the poses'."""
    ending = f"/{name.strip('/')}"
    topics = [
        channel.topic
        for channel in bag.counts
        if name and f"/{channel.topic}".endswith(ending) and channel.type_name.endswith(kind)
    ]
    others = sorted((topic for topic in topics if topic != poses_on), key=len)
    return max(others, key=lambda topic: len(commonpath([f"/{topic}", f"/{poses_on}"])), default="")


def _rows(bag: Bag, topic: str, width: int) -> Array:
    """A row of stamp and values for each of a sensor's messages, with rising stamps.

    The damage of a bag has been noted when its poses were read.
    """
    rows = []
    with suppress(DamagedBagError):
        for recorded, _, message in decoded(bag, {topic}, []) if topic else ():
            values = read_imu(message) if width > 1 else (message.twist.twist.linear.x,)
            rows.append((seconds(message.header.stamp) or recorded, *values))
    return in_order(np.reshape(rows, (-1, 1 + width)))
