"""A car's pose from /tf and /tf_static, composed as tf2 would.

Unlike tf2, this keeps both links of a frame that has two parents. F1TENTH's particle filter
publishes `map` to `laser` beside `base_link` to `laser`, and the car is found through both.
"""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation, Slerp

from coat_mpc_ros.bags.types import Channel
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.frames import BODIES, routes
from coat_mpc_ros.messages import read_transforms
from coat_mpc_ros.track.geometry import Array

_COLUMNS = 9  # The time of recording, the stamp, the translation and the quaternion.
_CACHE_TIME = 10.0  # s. tf2 forgets what is older, so it does not interpolate across more.
_WORTH_A_NOTE = 1.0  # s


def is_transforms(channel: Channel) -> bool:
    return channel.type_name.lower().endswith("/tfmessage")


def is_static(topic: str) -> bool:
    return topic.endswith("_static")


@dataclass
class _Link:
    parent: str
    child: str
    static: bool
    values: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def rows(self) -> Array:
        """The link's transforms, with rising stamps. A static link has one."""
        rows = np.frombuffer(self.values).reshape(-1, _COLUMNS)
        return rows[np.unique(rows[:, 1], return_index=True)[1]]

    def knows(self, stamps: Array) -> NDArray[np.bool_]:
        """Whether the link has a transform at each of `stamps`.

        tf2 does not extrapolate, so a link that has stopped gives no pose.
        """
        if self.static:
            return np.ones(len(stamps), dtype=bool)
        own = np.r_[-np.inf, self.rows[:, 1], np.inf]
        after = np.searchsorted(own, stamps)
        return np.asarray((own[after] == stamps) | (own[after] - own[after - 1] <= _CACHE_TIME))

    def at(self, stamps: Array) -> tuple[Array, Rotation]:
        rows = self.rows
        moves = np.column_stack([np.interp(stamps, rows[:, 1], rows[:, i]) for i in (2, 3, 4)])
        turns = Rotation.from_quat(rows[:, 5:])
        return moves, Slerp(rows[:, 1], turns)(stamps) if len(rows) > 1 else turns[0]


class Tree:
    """Each message comes with its time of recording."""

    def __init__(self, messages: Iterable[tuple[float, Channel, Any]]) -> None:
        links: dict[tuple[str, str], _Link] = {}
        for recorded, channel, message in messages:
            static = is_static(channel.topic)
            for transform in filter(lambda t: t.is_usable, read_transforms(message, recorded)):
                parent, child, stamp, values = transform
                row = recorded, 0 if static else stamp, *values
                key = "" if static else parent, child
                if static or key not in links:  # A frame's last static transform holds.
                    links[key] = _Link(parent, child, static)
                links[key].values.extend(row)
        # Of a static and a moving link between the same frames, the moving one is kept.
        ordered = sorted(links.values(), key=lambda link: not link.static)
        self._links = {(link.parent, link.child): link for link in ordered}

    def routes(self, start: str) -> dict[str, list[str]]:
        return routes(self._links, start)

    def roots(self, frame: str) -> list[str]:
        """The frames without a parent that `frame` is linked with, the nearest first."""
        children, linked = {child for _, child in self._links}, self.routes(frame)
        return [other for other in linked if other not in children] or [*linked][-1:]

    def chain(self, frame: str) -> list[str]:
        """The frames from the nearest root down to `frame`."""
        return self.routes(self.roots(frame)[0])[frame]

    def moving(self) -> list[str]:
        frames = dict.fromkeys(frame for pair in self._links for frame in pair)
        return [
            frame
            for frame in frames
            if any(
                len(link.values) > _COLUMNS
                for root in self.roots(frame)
                for link in self._along(root, frame)
            )
            and (any(frame == child for _, child in self._links) or _is_body(frame))
        ]

    def bodies(self) -> list[str]:
        """The frames that may be a car: by their usual names, or else the last that move."""
        moving = self.moving()
        for name in BODIES:
            if found := [frame for frame in moving if frame.rsplit("/", 1)[-1] == name]:
                return found
        own = {link.child for link in self._links.values() if len(link.values) > _COLUMNS}
        above = {f for o in own for f in self.chain(o)[:-1]}
        return [frame for frame in moving if frame in own - above]

    def notes(self, parent: str, child: str) -> list[str]:
        """What a person should know about the way from `parent` to `child`."""
        found, route = [], self.routes(parent)[child]
        for frame in route:
            if len(parents := [p for p, c in self._links if c == frame]) > 1:
                found.append(
                    f"In tf, {frame} has the parents {' and '.join(parents)}. The poses follow "
                    f"{' → '.join(route)}."
                )
        stamps = self._fastest(parent, child)[:, 1]
        for link in self._along(parent, child):
            unknown = ~link.knows(stamps)
            if (lost := np.diff(stamps)[unknown[1:]].sum()) > _WORTH_A_NOTE:
                found.append(
                    f"The tf link from {link.parent} to {link.child} is silent for {lost:.1f} s, "
                    f"first at {stamps[unknown][0] - stamps[0]:.1f} s. There are no poses then."
                )
        return found

    def poses(self, parent: str, child: str) -> Iterator[tuple[float, CarState]]:
        """Yield the time of recording and the pose of `child` in `parent`.

        There is one for each stamp of the fastest link, while every link is known.
        """
        links, rows = self._along(parent, child), self._fastest(parent, child)
        recorded, stamps = rows[np.all([link.knows(rows[:, 1]) for link in links], axis=0), :2].T
        if not len(stamps):
            return
        position, rotation = np.zeros((len(stamps), 3)), Rotation.identity(len(stamps))
        for link, frame in zip(links, self.routes(parent)[child], strict=False):
            moves, turns = link.at(stamps)
            if link.parent != frame:
                moves, turns = -turns.inv().apply(moves), turns.inv()
            position += rotation.apply(moves)
            rotation *= turns
        ahead = rotation.apply([1.0, 0.0, 0.0])
        rows = np.column_stack([recorded, stamps, position, np.arctan2(ahead[:, 1], ahead[:, 0])])
        for time, stamp, x, y, z, yaw in rows.tolist():
            yield time, CarState(stamp, x, y, yaw, z=z)

    def _along(self, parent: str, child: str) -> list[_Link]:
        pairs = pairwise(self.routes(parent)[child])
        return [self._links.get(pair) or self._links[pair[::-1]] for pair in pairs]

    def _fastest(self, parent: str, child: str) -> Array:
        return max((link.rows for link in reversed(self._along(parent, child))), key=len)


def _is_body(frame: str) -> bool:
    return frame.rsplit("/", 1)[-1] in BODIES
