"""The car's poses in a bag, among the messages of other topics."""

import heapq
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from tqdm import tqdm

from coat_mpc_ros.bags.reader import Bag, DamagedBagError
from coat_mpc_ros.bags.transforms import Tree, is_transforms
from coat_mpc_ros.bags.types import Channel, decoder
from coat_mpc_ros.messages import StateReader

Message = tuple[float, Channel, Any]  # With the time of recording first, in seconds.


def decoded(bag: Bag, topics: Collection[str], notes: list[str]) -> Iterator[Message]:
    total = sum(count for channel, count in bag.counts.items() if channel.topic in topics)
    decoder_for, unreadable = cache(decoder), 0
    progress = tqdm(bag.messages(topics), total=total, unit=" messages", leave=False, disable=None)
    for channel, time, data in progress:
        try:
            yield time * 1e-9, channel, decoder_for(channel)(data)
        except SerdeError:
            unreadable += 1
    if unreadable:
        notes.append(f"{unreadable} messages could not be decoded, and were skipped.")


def tree_of(bag: Bag, topic: str) -> Tree:
    """The tf tree of one car.

    It holds `topic`, with the static transforms of its namespace, or else the global ones.
    """
    held = {channel.topic for channel in bag.counts if is_transforms(channel)}
    own = f"{topic}_static"
    topics = {topic} | ({own} if own in held else held & {"/tf_static", "tf_static"})
    try:
        return Tree(decoded(bag, topics, []))
    except DamagedBagError:
        bag.give_up_on_index()
        return Tree(decoded(bag, topics, []))


def poses_among(
    bag: Bag, poses_on: str, others: Collection[str], notes: list[str]
) -> Iterator[Message]:
    """Yield the poses, each as a CarState, among the messages of the `others`.

    `poses_on` is a topic, or `TOPIC:PARENT:CHILD` for tf.
    """
    topic, *frames = poses_on.split(":")
    own = next(channel for channel in bag.counts if channel.topic == topic)
    if frames:
        poses = ((time, own, state) for time, state in tree_of(bag, topic).poses(*frames))
        yield from heapq.merge(poses, decoded(bag, others, notes), key=lambda item: item[0])
        return
    states = StateReader(own.type_name)
    for time, channel, message in decoded(bag, {topic, *others}, notes):
        yield time, channel, states.read(message, time) if channel.topic == topic else message
    if states.mended:
        notes.append(
            f"{states.mended} header stamps are zero or repeated. The recorder's clock stands in."
        )
