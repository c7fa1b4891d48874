"""The car's live pose from tf: the latest transform of each link, composed.

AMCL and slam_toolbox publish few poses, and none at rest. Their steady pose is their correction in
tf, on top of the wheels' odometry.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.track.geometry import Array

BODIES = ("base_link", "base_footprint")
_SILENT_AFTER = 1.0  # s. A localiser that has died leaves the wheels' odometry, which drifts.


class Transform(NamedTuple):
    """`values` are the translation and then the quaternion."""

    parent: str
    child: str
    stamp: float
    values: tuple[float, ...]

    @property
    def is_usable(self) -> bool:
        is_finite = math.isfinite(self.stamp + sum(self.values))
        return is_finite and any(self.values[3:]) and self.parent != self.child

    def matrix(self, start: str) -> Array:
        """From the frame `start`, which is either end, to the other."""
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_quat(self.values[3:]).as_matrix()
        matrix[:3, 3] = self.values[:3]
        return matrix if start == self.parent else np.asarray(np.linalg.inv(matrix), dtype=float)


def routes(links: Collection[tuple[str, str]], start: str) -> dict[str, list[str]]:
    """The shortest way from `start` to each frame, along links in either direction."""
    found, queue = {start: [start]}, [start]
    for frame in queue:
        for pair in links:
            if frame in pair and (other := pair[pair[0] == frame]) not in found:
                found[other] = [*found[frame], other]
                queue.append(other)
    return found


def pose_between(transforms: Iterable[Transform], start: str, end: str) -> Array | None:
    """The pose of the frame `end` in `start`, as a matrix. None if no way leads there."""
    links = {transform[:2]: transform for transform in transforms}
    route = routes(links, start).get(end)
    return _composed(_along(links, route), route) if route else None


def _along(links: Mapping[tuple[str, str], Transform], route: list[str]) -> list[Transform]:
    return [links.get(pair) or links[pair[::-1]] for pair in pairwise(route)]


def _composed(links: list[Transform], route: list[str]) -> Array:
    pose = np.eye(4)
    for link, start in zip(links, route, strict=False):
        pose = pose @ link.matrix(start)
    return pose


class LiveFrames:
    """`body` is the car's frame, or empty for its usual name. `now` is the receiver's clock."""

    def __init__(self, root: str, body: str) -> None:
        self._root, self._body = root.strip("/"), body.strip("/")
        self._links: dict[tuple[str, str], Transform] = {}
        self._heard: dict[tuple[str, str], float] = {}  # Of the links that move.
        self._route: list[str] = []

    def add_static(self, transforms: Iterable[Transform]) -> None:
        for transform in transforms:
            if transform.is_usable and transform[:2] not in self._heard:
                self._keep(transform)

    def add(self, transforms: Iterable[Transform], now: float) -> CarState | None:
        """Take transforms, and return the car's pose if they give a new one.

        A pose comes with each transform of the moving link that is nearest to the car.
        """
        news = [transform for transform in transforms if transform.is_usable]
        for transform in news:
            self._keep(transform)
            self._heard[transform[:2]] = now
        links = self._along()
        moving = [link for link in links if link[:2] in self._heard]
        if not moving or moving[-1] not in news or self._silent(now):
            return None
        pose = _composed(links, self._route)
        x, y, z = pose[:3, 3].tolist()
        return CarState(moving[-1].stamp, x, y, math.atan2(pose[1, 0], pose[0, 0]), z=z)

    def why_no_pose(self, now: float) -> tuple[str, str] | None:
        """What is seen, and the cure. None if nothing has come at all."""
        if not self._links:
            return None
        if not self._route:
            frames = ", ".join(sorted({frame for pair in self._links for frame in pair}))
            return (
                f"no way leads from {self._root} to {self._body or 'one base_link'} among {frames}",
                "Start the localiser, set frame_id, or name the car's frame as in /tf:FRAME.",
            )
        link = self._silent(now) or self._along()[-1]
        seen = f"the link from {link.parent} to {link.child} does not move on"
        return seen, "Check the node that publishes it."

    def _keep(self, transform: Transform) -> None:
        is_new = transform[:2] not in self._links
        self._links[transform[:2]] = transform
        if is_new:
            self._route = self._find_route()

    def _find_route(self) -> list[str]:
        found = routes(self._links, self._root)
        if self._body:
            return found.get(self._body, []) if self._body != self._root else []
        for name in BODIES:
            if cars := [frame for frame in found if frame.rsplit("/", 1)[-1] == name]:
                return found[cars[0]] if len(cars) == 1 else []
        return []

    def _along(self) -> list[Transform]:
        return _along(self._links, self._route)

    def _silent(self, now: float) -> Transform | None:
        stale = (t for t in self._along() if now - self._heard.get(t[:2], now) > _SILENT_AFTER)
        return next(stale, None)
