"""Which of a bag's topics to read."""

import re
from os.path import commonpath
from pathlib import Path

from coat_mpc_ros.bags.reader import Bag
from coat_mpc_ros.bags.types import Channel
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.messages import StateReader

_COMMAND_TYPES = ("CarCommand", "CarInput", "car_input")


def position_topic(bag: Bag, path: Path, wanted: str | None) -> str:
    found = {c.topic: c.type_name for c in _held(bag) if StateReader.reads(c.type_name)}
    if not found:
        raise InputError(
            f"{path} has no Odometry, PoseStamped or CRS state messages. It holds {_topics(bag)}. "
            + " ".join([*bag.notes, "Record the car's odometry."])
        )
    return _choose(found, wanted, path, "positions", "--odom-topic")


def command_topic(bag: Bag, path: Path, wanted: str | None, positions_on: str) -> str:
    """Of several cars' commands, those in the namespace of the positions are taken."""
    found = {c.topic: c.type_name for c in _held(bag) if _is_command(c)}
    if not found:
        raise InputError(
            f"{path} holds no commands with a torque and a steer, only {_topics(bag)}. "
            "Record the car's commands too, or export them with the poses as CSV."
        )
    if wanted is None:
        shared = {t: len(commonpath([f"/{t}", f"/{positions_on}"])) for t in found}
        found = {t: name for t, name in found.items() if shared[t] == max(shared.values())}
    return _choose(found, wanted, path, "commands", "--command-topic")


def _held(bag: Bag) -> list[Channel]:
    return [channel for channel, count in bag.counts.items() if count]


def _topics(bag: Bag) -> str:
    return ", ".join(sorted({channel.topic for channel in _held(bag)})) or "no messages"


def _is_command(channel: Channel) -> bool:
    own_fields = channel.definition.split("=" * 80)[0]
    fields = set(re.findall(r"^\s*float\d+\s+(\w+)", own_fields, flags=re.MULTILINE))
    named = channel.type_name.rsplit("/", 1)[-1] in _COMMAND_TYPES
    return named or {"torque", "steer"} <= fields


def _choose(found: dict[str, str], wanted: str | None, path: Path, what: str, flag: str) -> str:
    chosen = [topic for topic in found if wanted is None or topic.strip("/") == wanted.strip("/")]
    if len(chosen) != 1:
        listing = ", ".join(f"{topic} ({name})" for topic, name in sorted(found.items()))
        problem = f"no {what} on {wanted}" if wanted else f"several topics with {what}"
        raise InputError(f"{path} has {problem}. Choose one with {flag}: {listing}.")
    return chosen[0]
