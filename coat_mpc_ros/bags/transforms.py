"""A car's pose from /tf and /tf_static, composed as tf2 would."""

from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from coat_mpc_ros.bags.types import Channel
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.messages import seconds
from coat_mpc_ros.track.geometry import Array

_BODIES = ("base_link", "base_footprint")
_COLUMNS = 9  # The time of recording, the stamp, the translation and the quaternion.


def is_transforms(channel: Channel) -> bool:
    return channel.type_name.lower().endswith("/tfmessage")


class Tree:
    """Each message comes with its time of recording. A frame keeps its first parent."""

    def __init__(self, messages: Iterable[tuple[float, Channel, Any]]) -> None:
        self._parents: dict[str, str] = {}
        self._rows: dict[str, array[float]] = {}
        for recorded, channel, message in messages:
            for item in message.transforms:
                parent, child = item.header.frame_id.strip("/"), item.child_frame_id.strip("/")
                t, q = item.transform.translation, item.transform.rotation
                stamp = (
                    0
                    if channel.topic.endswith("_static")
                    else seconds(item.header.stamp) or recorded
                )
                row = recorded, stamp, t.x, t.y, t.z, q.x, q.y, q.z, q.w
                usable = np.isfinite(sum(row)) and any(row[5:]) and child not in self.chain(parent)
                if usable and self._parents.setdefault(child, parent) == parent:
                    self._rows.setdefault(child, array("d")).extend(row)

    def chain(self, frame: str) -> list[str]:
        """From the root of its tree down to `frame`."""
        frames = [frame]
        while frames[0] in self._parents:
            frames.insert(0, self._parents[frames[0]])
        return frames

    def moving(self) -> list[str]:
        return [f for f in self._parents if any(len(self._link(c)) > 1 for c in self.chain(f)[1:])]

    def bodies(self) -> list[str]:
        """The frames that may be a car: by their usual names, or else the last that move."""
        moving = self.moving()
        for name in _BODIES:
            if found := [frame for frame in moving if frame.rsplit("/", 1)[-1] == name]:
                return found
        own = [frame for frame in moving if len(self._link(frame)) > 1]
        return [frame for frame in own if not any(frame in self.chain(o)[:-1] for o in own)]

    def poses(self, parent: str, child: str) -> Iterator[tuple[float, CarState]]:
        """One for each stamp of the fastest link, while every link is known."""
        chain = self.chain(child)
        links = [self._link(frame) for frame in chain[chain.index(parent) + 1 :]]
        fastest = max(reversed(links), key=len)
        begins = max(link[0, 1] for link in links if len(link) > 1 or link is fastest)
        recorded, stamps = fastest[fastest[:, 1] >= begins, :2].T
        if not len(stamps):
            return
        position, rotation = np.zeros((len(stamps), 3)), Rotation.identity(len(stamps))
        for link in links:
            at = np.clip(stamps, link[0, 1], link[-1, 1])
            moves = np.column_stack([np.interp(at, link[:, 1], link[:, i]) for i in (2, 3, 4)])
            turns = Rotation.from_quat(link[:, 5:])
            position += rotation.apply(moves)
            rotation *= Slerp(link[:, 1], turns)(at) if len(link) > 1 else turns[0]
        ahead = rotation.apply([1.0, 0.0, 0.0])
        rows = np.column_stack([recorded, stamps, position, np.arctan2(ahead[:, 1], ahead[:, 0])])
        for time, stamp, x, y, z, yaw in rows.tolist():
            yield time, CarState(stamp, x, y, yaw, z=z)

    def _link(self, child: str) -> Array:
        """Its rows, with rising stamps. A static link has one."""
        rows = np.frombuffer(self._rows[child]).reshape(-1, _COLUMNS)
        return rows[np.unique(rows[:, 1], return_index=True)[1]]
