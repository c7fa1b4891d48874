"""Which of a bag's topics to read."""

import re
from contextlib import suppress
from os.path import commonpath
from pathlib import Path

from coat_mpc_ros.bags.poses import decoded, tree_of
from coat_mpc_ros.bags.reader import Bag, DamagedBagError
from coat_mpc_ros.bags.transforms import Tree, is_transforms
from coat_mpc_ros.bags.types import Channel
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.messages import StateReader

_USUAL_TYPES = ("/Odometry", "/PoseStamped", "/CarStateCart", "/car_state_cart")
_FEWEST_POSES = 20  # Fewer are goals, or initial poses.
_COMMAND_TYPES = ("CarCommand", "CarInput", "car_input")


def position_topic(
    bag: Bag, path: Path, wanted: str | None, notes: list[str] | None = None, frame: str = "map"
) -> str:
    """A pose in the track's `frame` is preferred, and wheel odometry is the last resort."""
    notes = [] if notes is None else notes
    found = {c.topic: c.type_name for c in _held(bag) if StateReader.reads(c.type_name)}
    tf = [c.topic for c in _held(bag) if is_transforms(c) and not c.topic.endswith("_static")]
    asked, _, body = (wanted or "").partition(":")
    if tf and asked.strip("/") in (topic.strip("/") for topic in tf):
        return _from_tree(tree_of(bag), tf[0], body.strip("/"), frame, path, notes)
    if wanted and found:
        return _choose(found, wanted, path, "positions", "--odom-topic")
    counts = {t: sum(n for c, n in bag.counts.items() if c.topic == t) for t in found}
    frames = {topic: _frame_of(bag, topic) for topic in found}
    ranks = {
        topic: (
            counts[topic] < _FEWEST_POSES,
            _drifts(frames[topic], frame),
            frames[topic] not in ("", frame.strip("/")),
            not name.endswith(_USUAL_TYPES),
        )
        for topic, name in found.items()
    }
    best = min(ranks.values(), default=(True, True))
    if tf and any(best[:2]):
        tree = tree_of(bag)
        fixed = any(not _drifts(tree.chain(body)[0], frame) for body in tree.bodies())
        if fixed or (best[0] and tree.bodies()):
            return _from_tree(tree, tf[0], "", frame, path, notes)
    if not found:
        raise InputError(
            f"{path} has no Odometry, PoseStamped or CRS state messages. It holds {_topics(bag)}. "
            + " ".join([*bag.notes, "Record the car's pose, or /tf and /tf_static."])
        )
    equals = {topic: name for topic, name in found.items() if ranks[topic] == best}
    topic = _choose(equals, None, path, "positions", "--odom-topic")
    if len(found) > 1 or best[1]:
        notes.append(_source_note(topic, frames[topic], frame))
    return topic


def _drifts(frame: str, tracks: str) -> bool:
    return frame != tracks.strip("/") and "odom" in frame.rsplit("/", 1)[-1]


def _source_note(source: str, frame: str, tracks: str) -> str:
    warning = f" That drifts, if it is wheel odometry. If not, set frame_id={frame}."
    return f"The poses are from {source}, in the frame {frame!r}.{warning * _drifts(frame, tracks)}"


def _frame_of(bag: Bag, topic: str) -> str:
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
    chain = tree.chain(bodies[0])
    parent = frame.strip("/") if frame.strip("/") in chain[:-1] else chain[0]
    notes.append(_source_note(f"{bodies[0]} on {topic}", parent, frame))
    return f"{topic}:{parent}:{bodies[0]}"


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
