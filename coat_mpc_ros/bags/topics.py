"""Which of a bag's topics to read."""

import math
import re
from contextlib import suppress
from itertools import islice
from os.path import commonpath
from pathlib import Path

from coat_mpc_ros.bags.poses import decoded, tree_of
from coat_mpc_ros.bags.reader import Bag, DamagedBagError
from coat_mpc_ros.bags.transforms import Tree, is_static, is_transforms
from coat_mpc_ros.bags.types import Channel
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.messages import StateReader

_USUAL_TYPES = ("/Odometry", "/PoseStamped", "/CarStateCart", "/car_state_cart")
_FEWEST_POSES = 20  # Fewer are goals, or initial poses.
_LEAST_RATE = 8.0  # Hz. slam_toolbox and AMCL publish a pose only after the car has moved on.
_RATE_MESSAGES = 500
_COMMAND_TYPES = ("CarCommand", "CarInput", "car_input")
_SPEED_TYPES = ("/AckermannDriveStamped", "/AckermannDrive")
# How the name of a mux's output ends, the last mux first. The ROS 1 stack has two in a row.
_APPLIED = ("ackermann_cmd", "low_level/ackermann_cmd_mux/output", "mux/output")
SPEED_CURE = "For a car that takes a speed, add --config f1tenth."


def position_topic(
    bag: Bag, path: Path, wanted: str | None, notes: list[str] | None = None, frame: str = "map"
) -> str:
    """The topic to read the car's positions from.

    A pose in the track's `frame` is preferred, and wheel odometry is the last resort.
    """
    notes = [] if notes is None else notes
    found = {c.topic: c.type_name for c in _held(bag) if StateReader.reads(c.type_name)}
    tf = sorted({c.topic for c in _held(bag) if is_transforms(c) and not is_static(c.topic)})
    asked, _, body = (wanted or "").partition(":")
    frame = frame.strip("/")
    if named := [topic for topic in tf if topic.strip("/") == asked.strip("/")]:
        return _from_tree(tree_of(bag, named[0]), named[0], body.strip("/"), frame, path, notes)
    counts = {t: sum(n for c, n in bag.counts.items() if c.topic == t) for t in found}
    frames = {topic: frame_of(bag, topic) for topic in found}
    rates = {topic: _rate_of(bag, topic) for topic in found}
    if wanted and (found or tf):
        topic = _choose(found | dict.fromkeys(tf, "tf"), wanted, path, "positions", "--odom-topic")
        notes.append(_source_note(topic, frames[topic], frame, rates[topic]))
        return topic
    ranks = {
        topic: (
            counts[topic] < _FEWEST_POSES,
            _drifts(frames[topic], frame),
            rates[topic] < _LEAST_RATE,
            frames[topic] not in ("", frame),
            not name.endswith(_USUAL_TYPES),
        )
        for topic, name in found.items()
    }
    best = min(ranks.values(), default=(True, True, True))
    if any(best[:3]):
        most = max((counts[topic] for topic in found if ranks[topic] == best), default=0)
        trees = {topic: tree_of(bag, topic) for topic in tf}
        better = {t: "tf" for t, tree in trees.items() if _is_better(tree, frame, best, most)}
        if better:
            topic = _choose(better, None, path, "positions", "--odom-topic")
            return _from_tree(trees[topic], topic, "", frame, path, notes)
    if not found:
        raise InputError(
            f"{path} has no Odometry, PoseStamped or CRS state messages. It holds {_topics(bag)}. "
            + " ".join([*bag.notes, "Record the car's pose, or /tf and /tf_static."])
        )
    equals = {topic: name for topic, name in found.items() if ranks[topic] == best}
    topic = _choose(equals, None, path, "positions", "--odom-topic")
    notes.append(_source_note(topic, frames[topic], frame, rates[topic]))
    return topic


def _is_better(tree: Tree, frame: str, rank: tuple[bool, ...], count: int) -> bool:
    """Whether `tree` gives better poses than the best topic, which has `count` poses."""
    too_few, drifts = rank[:2]
    for body in tree.bodies():
        parent = _fixed_frame(tree, body, frame)
        if too_few or (
            not _drifts(parent, frame) and (drifts or len([*tree.poses(parent, body)]) > count)
        ):
            return True
    return False


def _fixed_frame(tree: Tree, body: str, tracks: str) -> str:
    if tracks != body and tracks in tree.routes(body):
        return tracks
    return min(tree.roots(body), key=lambda root: (root == body, _drifts(root, tracks)))


def _drifts(frame: str, tracks: str) -> bool:
    return frame != tracks and "odom" in frame.rsplit("/", 1)[-1]


def _source_note(source: str, frame: str, tracks: str, rate: float = math.inf) -> str:
    note = f"The poses are from {source}, in the frame {frame!r}."
    if _drifts(frame, tracks):
        note += f" That drifts, if it is wheel odometry. If not, set frame_id={frame}."
    if rate < _LEAST_RATE:
        note += f" They come only {rate:.2g} times a second, so lap times and track use are rough."
    return note


def _rate_of(bag: Bag, topic: str) -> float:
    """The rate of the topic's first messages, in Hz."""
    times: list[int] = []
    with suppress(DamagedBagError):
        times.extend(time for _, time, _ in islice(bag.messages({topic}), _RATE_MESSAGES))
    return (
        1e9 * (len(times) - 1) / span if times and (span := times[-1] - times[0]) > 0 else math.inf
    )


def frame_of(bag: Bag, topic: str) -> str:
    with suppress(DamagedBagError, InputError):
        for _, _, message in decoded(bag, {topic}, []):
            return str(message.header.frame_id).strip("/")
    return ""


def _from_tree(tree: Tree, topic: str, body: str, frame: str, path: Path, notes: list[str]) -> str:
    moving = tree.moving()
    bodies = [body] if body in moving else [] if body else tree.bodies()
    if len(bodies) != 1:
        raise InputError(
            f"{path}: it is not clear which frame is the car. Choose one with --odom-topic "
            f"{topic}:FRAME. These move: {', '.join(moving) or 'none'}."
        )
    parent = _fixed_frame(tree, bodies[0], frame)
    notes += [
        _source_note(f"{bodies[0]} on {topic}", parent, frame),
        *tree.notes(parent, bodies[0]),
    ]
    return f"{topic}:{parent}:{bodies[0]}"


def command_topic(
    bag: Bag, path: Path, wanted: str | None, positions_on: str, drive: str = "torque"
) -> str:
    """The topic to read the car's commands from.

    Of several cars' commands, those in the namespace of the positions are taken. Of speed commands,
    those that the mux passed on are taken, since they include the driver's.
    """
    speeds = {c.topic: c.type_name for c in _held(bag) if c.type_name.endswith(_SPEED_TYPES)}
    found = {c.topic: c.type_name for c in _held(bag) if _is_command(c)}
    if drive == "speed":  # The simulator node takes its speed in this package's own message.
        found = speeds or {topic: name for topic, name in found.items() if "coat_mpc_ros" in name}
    if not found:
        cure = "Record the car's commands too, or export them with the poses as CSV."
        raise InputError(
            f"{path} holds no commands with a {drive} and a steer, only {_topics(bag)}. "
            + (SPEED_CURE if speeds else cure)
        )
    if wanted is None and drive == "speed":
        outputs = ({t: name for t, name in found.items() if t.endswith(end)} for end in _APPLIED)
        found = next(filter(None, outputs), found)
    if wanted is None:
        shared = {t: len(commonpath([f"/{t}", f"/{positions_on}"])) for t in found}
        found = {t: name for t, name in found.items() if shared[t] == max(shared.values())}
    return _choose(found, wanted, path, "commands", "--command-topic")


def holds_commands(bag: Bag) -> bool:
    """Whether any topic has both of a car's commands in one message."""
    return any(_is_command(c) or c.type_name.endswith(_SPEED_TYPES) for c in _held(bag))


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
