"""Poses and commands, from a bag or a CSV log."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from coat_mpc_ros.bags.columns import Role
from coat_mpc_ros.bags.commands import command_topics, merged, poses_and_commands
from coat_mpc_ros.bags.position_log import in_seconds, read_log_table
from coat_mpc_ros.bags.reader import Bag, DamagedBagError, is_bag
from coat_mpc_ros.bags.sensors import read_inertial
from coat_mpc_ros.bags.topics import SPEED_CURE, position_topic
from coat_mpc_ros.bags.up_axis import require_z_up
from coat_mpc_ros.car.drivetrain import SpeedLoop
from coat_mpc_ros.car.state import Inertial, yaw_of
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.estimation.progress import CLOCK_RESET
from coat_mpc_ros.learning.conventions import (
    largest_command,
    with_forward_commands,
    without_yaw_offset,
)
from coat_mpc_ros.learning.log import Log
from coat_mpc_ros.learning.mistakes import within_speed_limits
from coat_mpc_ros.learning.poses import make_log
from coat_mpc_ros.settings.catalogue import InterfaceSettings
from coat_mpc_ros.track.geometry import Array

_QUATERNION = ("qx", "qy", "qz", "qw")


def read_drive_log(
    path: Path,
    notes: list[str],
    odom_topic: str | None = None,
    commands_on: str | None = None,
    drive: str = "torque",
    sensors: InterfaceSettings | None = None,
) -> Log:
    """Read the poses and the commands of a bag or a table.

    `drive` is what the car is commanded: torque or speed. `sensors` names the sensors' topics.
    `commands_on` is a topic, or two topics or columns with a comma between them.
    """
    inertial = np.zeros((0, len(Inertial._fields)))
    if is_bag(path):
        poses, commands, inertial = _from_bag(path, notes, odom_topic, commands_on, drive, sensors)
    else:
        poses, commands = _from_table(path, notes, odom_topic, commands_on, drive)
    log = replace(make_log(poses, commands), inertial=inertial)
    log = with_forward_commands(log, drive, notes)
    # Commands in another unit, such as ERPM, would pass for those of a car with a low top speed.
    is_a_speed = drive == "speed" and largest_command(log, 0) <= SpeedLoop.largest
    return within_speed_limits(log, notes) if is_a_speed else log


def _from_bag(
    path: Path,
    notes: list[str],
    odom_topic: str | None,
    commands_on: str | None,
    drive: str,
    sensors: InterfaceSettings | None,
) -> tuple[Array, Array, Array]:
    with Bag(path) as bag:
        poses_on = position_topic(bag, path, odom_topic, notes)
        topics = command_topics(bag, path, commands_on, poses_on, drive)
        if len(topics) == 1:
            notes.append(f"The commands are from {topics[0]}.")
        else:
            notes += _commands_from(drive, *topics)
        try:
            poses, commands = poses_and_commands(bag, poses_on, topics, notes)
        except DamagedBagError:
            bag.give_up_on_index()
            poses, commands = poses_and_commands(bag, poses_on, topics, notes)
        require_z_up(poses[:, [1, 2, 4]], path)
        poses = without_yaw_offset(poses[:, :4], commands, str(path), notes)
        inertial = read_inertial(bag, poses_on, poses, sensors or InterfaceSettings(), notes)
        notes += bag.notes
    return poses, commands, inertial


def _from_table(
    path: Path, notes: list[str], source: str | None, commands_on: str | None, drive: str
) -> tuple[Array, Array]:
    table = read_log_table(path, notes, source, True, drive, commands_on)
    columns, labels = dict(table.columns), table.labels
    if missing := [name for name in (drive, "steer") if name not in columns]:
        cure = f"Log {drive} and steer too, or name their columns with --command-topic A,B."
        if missing == ["torque"]:
            cure += f" {SPEED_CURE}"
        raise InputError(f"{path} holds no commands: it has no column {missing[0]}. {cure}")
    if "yaw" not in columns:
        level = np.zeros_like(columns["t"])
        columns = {"qx": level, "qy": level} | columns
        if not all(name in columns for name in _QUATERNION):
            raise InputError(f"{path} has no column yaw. Add it, or qx, qy, qz and qw.")
        columns["yaw"] = np.array(list(map(yaw_of, *(columns[name] for name in _QUATERNION))))
    of_yaw = ("yaw",) if "yaw" in labels else _QUATERNION
    of_pose = ", ".join(repr(labels[name]) for name in ("t", "x", "y", *of_yaw) if name in labels)
    notes.append(f"The time and the poses are from {of_pose}.")
    notes += _commands_from(drive, repr(labels[drive]), repr(labels["steer"]))

    timed = np.isfinite(columns["t"])
    columns = {name: values[timed] for name, values in columns.items()}
    time = _one_after_another(in_seconds(columns["t"], path, table.lines))
    poses = np.column_stack([time, *(columns[name] for name in ("x", "y", "yaw"))])
    driving, steering = (np.column_stack([time, columns[name]]) for name in (drive, "steer"))
    if damaged := _damaged_rows(poses, driving, steering) + int((~timed).sum()):
        notes.append(f"{damaged} rows of {path.name} lack a number. That part of them was skipped.")
    if "enabled" in columns:  # While the motor is off, the logged torque does not act.
        poses = poses[columns["enabled"] != 0]
    commands = merged(driving, steering)
    return without_yaw_offset(poses, commands, str(path), notes), commands


def _damaged_rows(poses: Array, driving: Array, steering: Array) -> int:
    """Count the rows with nothing, with part of a pose, or with a pose and only one command.

    A row that holds only a pose, or only commands, is from a log with a row for each message.
    """
    of_pose = np.isfinite(poses[:, 1:]).sum(axis=1)
    of_commands = np.isfinite([driving[:, 1], steering[:, 1]]).sum(axis=0)
    is_sound = np.where(of_pose == 3, of_commands != 1, (of_pose == 0) & (of_commands > 0))
    return int((~is_sound).sum())


def _commands_from(drive: str, drive_name: str, steer_name: str) -> list[str]:
    doubts = [
        f"By its name, {name} is a measurement, which hides the car's delay. Log the command too."
        for name in (drive_name, steer_name)
        if Role.of(name) == Role.MEASURED
    ]
    return [
        f"The commanded {drive} is from {drive_name}, and the steering from {steer_name}.",
        *doubts,
    ]


def _one_after_another(time: Array) -> Array:
    """The times, going on after a pause wherever the clock starts again, as in two joined logs."""
    steps = np.diff(time, prepend=time[0])
    return time + np.cumsum(np.where(steps < -CLOCK_RESET, 1 - steps, 0))
