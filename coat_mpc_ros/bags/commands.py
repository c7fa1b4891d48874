"""The car's commands in a bag: on one topic, or each as a plain number on a topic of its own."""

from os.path import commonpath
from pathlib import Path

import numpy as np

from coat_mpc_ros.bags.columns import Role, command_in, named_commands
from coat_mpc_ros.bags.poses import poses_among
from coat_mpc_ros.bags.reader import Bag
from coat_mpc_ros.bags.topics import command_topic, holds_commands
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.learning.poses import in_order
from coat_mpc_ros.messages import read_command, seconds
from coat_mpc_ros.track.geometry import Array

_NUMBER_TYPES = ("/Float32", "/Float64")


def command_topics(
    bag: Bag, path: Path, wanted: str | None, poses_on: str, drive: str
) -> list[str]:
    """One topic with both commands, or else that of the `drive` and that of the steering."""
    held = (channel for channel, count in bag.counts.items() if count)
    numbers = sorted({c.topic for c in held if c.type_name.endswith(_NUMBER_TYPES)})
    is_a_pair = "," in (wanted or "")
    is_a_number = any(topic.strip("/") == (wanted or "").strip("/") for topic in numbers)
    if not (is_a_pair or is_a_number) and (holds_commands(bag) or not numbers):
        return [command_topic(bag, path, wanted, poses_on, drive)]
    if wanted:
        given = {topic.strip("/"): topic for topic in numbers}
        pair = [given.get(name.strip("/"), "") for name in named_commands(wanted, drive).values()]
    else:
        pair = [_by_name(numbers, quantity, poses_on) for quantity in (drive, "steer")]
    if not all(pair):
        raise InputError(
            f"{path}: it is not clear which topics command the {drive} and the steering. Name "
            f"them with --command-topic {drive.upper()},STEER, from its Float32 and Float64 "
            f"topics: {', '.join(numbers) or 'it has none'}."
        )
    return pair


def _by_name(topics: list[str], quantity: str, poses_on: str) -> str:
    """The topic whose name says most clearly that it commands `quantity`. Empty if in doubt."""
    ranks = {
        topic: (Role.of(topic), -len(commonpath([f"/{topic}", f"/{poses_on}"])))
        for topic in topics
        if command_in(topic) == quantity
    }
    best = [topic for topic, rank in ranks.items() if rank == min(ranks.values())]
    return best[0] if len(best) == 1 else ""


def poses_and_commands(
    bag: Bag, poses_on: str, commands_on: list[str], notes: list[str]
) -> tuple[Array, Array]:
    """Rows of time, x, y, yaw and z, and rows of time, drive and steer on the same clock."""
    poses = []
    heard: dict[str, list[tuple[float, ...]]] = {topic: [] for topic in commands_on}
    stamp_offset = np.nan  # From the recorder's clock to that of the poses.
    for recorded, channel, message in poses_among(bag, poses_on, commands_on, notes):
        if isinstance(message, CarState):
            poses.append((message.time, message.x, message.y, message.yaw, message.z))
            stamp_offset = message.time - recorded
        elif len(commands_on) == 2:
            heard[channel.topic].append((recorded + stamp_offset, message.data))
        else:  # Only this package's commands are known to carry the stamp that they answer.
            stamp = seconds(message.header.stamp) if "coat_mpc_ros" in channel.type_name else 0
            command = read_command(message)
            heard[channel.topic].append(
                (stamp or recorded + stamp_offset, command.drive, command.steer)
            )
    if len(commands_on) == 2:
        commands = merged(*(np.reshape(heard[topic], (-1, 2)) for topic in commands_on))
    else:
        commands = np.reshape(heard[commands_on[0]], (-1, 3))
    return np.reshape(poses, (-1, 5)), commands


def merged(drive: Array, steer: Array) -> Array:
    """Rows of time, drive and steer, from the rows of time and value of each. A value holds."""
    drive, steer = in_order(drive), in_order(steer)
    if not (len(drive) and len(steer)):
        return np.zeros((0, 3))
    times = np.union1d(drive[:, 0], steer[:, 0])
    times = times[times >= max(drive[0, 0], steer[0, 0])]
    held = [
        rows[np.searchsorted(rows[:, 0], times, side="right") - 1, 1] for rows in (drive, steer)
    ]
    return np.column_stack([times, *held])
