"""Poses and commands, from a bag or a CSV log."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from coat_mpc_ros.bags.poses import poses_among
from coat_mpc_ros.bags.position_log import in_seconds, read_log_table
from coat_mpc_ros.bags.reader import Bag, DamagedBagError, is_bag
from coat_mpc_ros.bags.sensors import read_inertial
from coat_mpc_ros.bags.topics import SPEED_CURE, command_topic, position_topic
from coat_mpc_ros.car.state import CarState, Inertial, yaw_of
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.estimation.progress import CLOCK_RESET
from coat_mpc_ros.learning.log import Log
from coat_mpc_ros.learning.mistakes import within_speed_limits
from coat_mpc_ros.learning.poses import make_log, yaw_points_ahead
from coat_mpc_ros.messages import read_command, seconds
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
    """`drive` is what the car is commanded: torque or speed. `sensors` names their topics."""
    inertial = np.zeros((0, len(Inertial._fields)))
    if is_bag(path):
        poses, commands, inertial = _from_bag(path, notes, odom_topic, commands_on, drive, sensors)
    else:
        poses, commands = _from_table(path, notes, odom_topic, drive)
    if not yaw_points_ahead(poses):
        raise InputError(
            f"{path}: the yaw does not point where the car goes. Give it anticlockwise from the "
            "x axis, in rad or with its unit in the header: yaw_deg."
        )
    log = replace(make_log(poses, commands), inertial=inertial)
    return within_speed_limits(log, notes) if drive == "speed" else log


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
        commands_on = command_topic(bag, path, commands_on, poses_on, drive)
        if drive == "speed":
            notes.append(f"The commands are from {commands_on}.")
        try:
            rows = _rows(bag, poses_on, commands_on, notes)
        except DamagedBagError:
            bag.give_up_on_index()
            rows = _rows(bag, poses_on, commands_on, notes)
        inertial = read_inertial(bag, poses_on, rows[0], sensors or InterfaceSettings(), notes)
        notes += bag.notes
    return *rows, inertial


def _from_table(
    path: Path, notes: list[str], source: str | None, drive: str
) -> tuple[Array, Array]:
    table = read_log_table(path, notes, source, commands=True, drive=drive)
    columns = dict(table.columns)
    if missing := [name for name in (drive, "steer") if name not in columns]:
        cure = f"Log {drive} and steer too." + f" {SPEED_CURE}" * (missing == ["torque"])
        raise InputError(f"{path} holds no commands: it has no column {missing[0]}. {cure}")
    if "yaw" not in columns:
        level = np.zeros_like(columns["t"])
        columns = {"qx": level, "qy": level} | columns
        if not all(name in columns for name in _QUATERNION):
            raise InputError(f"{path} has no column yaw. Add it, or qx, qy, qz and qw.")
        columns["yaw"] = np.array(list(map(yaw_of, *(columns[name] for name in _QUATERNION))))
    timed = np.isfinite(columns["t"])
    columns = {name: values[timed] for name, values in columns.items()}
    columns["t"] = _one_after_another(in_seconds(columns["t"], path, table.lines))
    poses, commands = (
        np.column_stack([columns[name] for name in names])
        for names in (("t", "x", "y", "yaw"), ("t", drive, "steer"))
    )
    empty = ~(np.isfinite(poses).all(axis=1) | np.isfinite(commands).all(axis=1))
    if skipped := int(empty.sum() + (~timed).sum()):
        notes.append(f"{skipped} rows of {path.name} hold no pose or command, and were skipped.")
    if "enabled" in columns:  # While the motor is off, the logged torque does not act.
        poses = poses[columns["enabled"] != 0]
    return poses, commands


def _one_after_another(time: Array) -> Array:
    """Where the clock starts again, as in two joined logs, time goes on after a pause."""
    steps = np.diff(time, prepend=time[0])
    return time + np.cumsum(np.where(steps < -CLOCK_RESET, 1 - steps, 0))


def _rows(bag: Bag, poses_on: str, commands_on: str, notes: list[str]) -> tuple[Array, Array]:
    poses, commands = [], []
    stamp_offset = np.nan  # From the recorder's clock to that of the poses.
    for recorded, channel, message in poses_among(bag, poses_on, {commands_on}, notes):
        if isinstance(message, CarState):
            poses.append((message.time, message.x, message.y, message.yaw))
            stamp_offset = message.time - recorded
        else:  # Only this package's commands are known to carry the stamp that they answer.
            stamp = seconds(message.header.stamp) if "coat_mpc_ros" in channel.type_name else 0
            command = read_command(message)
            commands.append((stamp or recorded + stamp_offset, command.drive, command.steer))
    return np.reshape(poses, (-1, 4)), np.reshape(commands, (-1, 3))
