"""Time the laps in a bag or a CSV log, with the lap timer that the nodes use."""

import json
import math
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.serde import SerdeError

from coat_mpc_ros.bags.poses import poses_among
from coat_mpc_ros.bags.position_log import read_positions
from coat_mpc_ros.bags.reader import Bag, DamagedBagError, is_bag
from coat_mpc_ros.bags.sensors import nearest_topic
from coat_mpc_ros.bags.topics import position_topic
from coat_mpc_ros.bags.types import decoder
from coat_mpc_ros.bags.up_axis import require_z_up
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.progress import CLOCK_RESET
from coat_mpc_ros.laps.ordering import StampOrder
from coat_mpc_ros.laps.records import Departure, InForce, Lap, LeftOut
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.messages import read_imu, read_in_force, seconds
from coat_mpc_ros.settings import Settings, TuningSettings
from coat_mpc_ros.store.migration import ENDED
from coat_mpc_ros.track.geometry import Track

_SHUFFLED = 10  # So many jumps and outliers suggest two stretches of time, sorted into each other.

Configure = Callable[[dict[str, Any]], Settings]


class _Imu(NamedTuple):
    stamp: float
    values: tuple[float, ...]


@dataclass
class RecordedLaps:
    """`settings`, `discarded` and `result` take in what the bag's tuner/status topic says."""

    settings: Settings
    discarded: list[int] = field(default_factory=list)
    result: dict[str, Any] | None = None  # If the run had ended, under the same tuning settings.
    laps: list[Lap] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    departures: list[Departure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    samples: int = 0
    on_track: int = 0
    dropped: int = 0
    jumps: int = -1  # The first sample counts as one.
    travelled: float = 0.0  # m along the track. Negative when driven the other way.
    began: float = math.inf  # The first stamp.
    longest: tuple[float, float] = (0.0, 0.0)  # Metres of the longest stretch, and its end.
    positions: "array[float]" = field(default_factory=lambda: array("f"))  # x, y and z in turn.

    def time(
        self, events: Iterable[CarState | InForce | _Imu], track: Track, line: float = 0.0
    ) -> "RecordedLaps":
        track = track.with_use_width(self.settings.track_use_width)
        order = StampOrder(LapTimer(track, self.settings, every_crash=True, line=line))
        progress, out_of_order, latest, start = order.timer.progress, 0, -math.inf, 0.0
        for event in events:
            if isinstance(event, _Imu):
                order.timer.add_imu(*event)
                continue
            time, s = progress.time, progress.s
            if isinstance(event, CarState):
                self.positions.extend((event.x, event.y, event.z))
                self.began = self.began if math.isfinite(self.began) else event.time
                stale = -CLOCK_RESET < event.time - latest <= 0
                out_of_order, latest = out_of_order + stale, latest if stale else event.time
            self.laps += (
                order.add_state(event) if isinstance(event, CarState) else order.add_in_force(event)
            )
            if progress.time != time:
                self.samples += 1
                start = progress.s if progress.jumped else start
                self.longest = max(self.longest, (progress.s - start, progress.s))
                self.on_track += progress.track_use <= 1
                self.jumps += progress.jumped or order.timer.filter.clock_stepped
                self.travelled += 0.0 if progress.jumped or time == -math.inf else progress.s - s
        self.departures = order.timer.departures.take()
        self.left_out = order.timer.left_out
        if out_of_order:
            self.notes.append(f"{out_of_order} samples were left out: their stamps do not rise.")
        self.dropped = order.timer.filter.dropped
        if self.dropped:
            self.notes.append(f"{self.dropped} samples were left out: zeros, repeats or outliers.")
        if self.jumps > 0:
            self.notes.append(
                f"The position or the clock jumps {self.jumps} times. No lap spans a jump."
            )
        return self

    def why_no_laps(self, track: Track) -> str:
        laps = self.travelled / track.length
        if not self.samples:
            return "it holds no positions. Check the topic that was recorded"
        if self.on_track < 0.8 * self.samples:
            return (
                f"{1 - self.on_track / self.samples:.0%} of its positions are off the track "
                f"{track.name}. Give the track it was driven on with --track, in the same frame"
                + (", or try map_yaw=false" if track.plan and track.plan.cell.imag else "")
            )
        if laps < -0.5:
            return "the car drives against the track's direction. Add --set reverse_track=true"
        if self.left_out and laps >= 1:
            return f"every lap is left out, the last because {self.left_out[-1].reason}"
        if self.jumps >= laps and self.jumps > 0:
            return f"the position or the clock jumps {self.jumps} times. Check the estimator"
        return (
            f"the car covers only {max(laps, 0):.2f} laps, and a flying lap needs a run-up. Record "
            "for longer"
        )


def read_laps(
    path: Path, track: Track, configure: Configure, odom_topic: str | None
) -> RecordedLaps:
    """Time the laps of a recording.

    `configure` turns the settings found in the bag, if any, into those to use.
    """
    recorded = _timed(path, track, configure, odom_topic, 0.0)
    distance, end = recorded.longest
    if not recorded.laps and distance > track.length:  # One lap, but not from line to line.
        line = (end - track.spacing) % track.length
        if (again := _timed(path, track, configure, odom_topic, line)).laps:
            again.notes.append(
                f"No lap from the start line counts, so one is timed from {line:.2f} m beyond it."
            )
            return again
    return recorded


def _timed(
    path: Path, track: Track, configure: Configure, odom_topic: str | None, line: float
) -> RecordedLaps:
    if not is_bag(path):
        recorded = RecordedLaps(configure({}))
        return recorded.time(read_positions(path, recorded.notes, odom_topic), track, line)
    with Bag(path) as bag:
        notes: list[str] = []
        given = configure({})
        known = any(c.topic == given.odom_topic.partition(":")[0] for c in bag.counts)
        wanted = odom_topic or (given.odom_topic if known else None)
        topic = position_topic(bag, path, wanted, notes, given.frame_id)
        try:
            recorded = _read(bag, topic, track, configure, line)
            if recorded.jumps + recorded.dropped >= _SHUFFLED:
                bag.read_as_written()
                recorded = _read(bag, topic, track, configure, line)
        except DamagedBagError:
            bag.give_up_on_index()
            recorded = _read(bag, topic, track, configure, line)
        require_z_up(np.reshape(recorded.positions, (-1, 3)), path)
        recorded.notes[:0] = bag.notes + notes
        return recorded


def _own_topic(bag: Bag, positions_on: str, *names: str) -> str | None:
    """The first of `names` that the bag holds, in the namespace nearest to the positions."""
    topics = {
        c.topic
        for c, count in bag.counts.items()
        if count and c.type_name.startswith("coat_mpc_ros/")
    }
    for name in names:
        matching = [topic for topic in topics if f"/{topic}".endswith(f"/{name}")]
        around = [topic for topic in matching if positions_on.startswith(topic.removesuffix(name))]
        if around or len(matching) == 1:
            return max(around or matching, key=len)
    return None


def _read(bag: Bag, topic: str, track: Track, configure: Configure, line: float) -> RecordedLaps:
    recorded = RecordedLaps(configure({}))
    if status_topic := _own_topic(bag, topic, "tuner/status"):
        for channel, _, data in deque(bag.messages([status_topic]), maxlen=1):
            try:
                status = decoder(channel)(data)
                theirs = json.loads(status.settings)
                recorded = RecordedLaps(configure(theirs), list(status.discarded))
                recorded.result = _result(status, theirs, recorded.settings)
            except (SerdeError, json.JSONDecodeError):
                recorded.notes.append(
                    f"{status_topic} is damaged, so the run's settings are not known."
                )
    weights_topic = _own_topic(bag, topic, "active_weights", "weights")
    if weights_topic and not topic.startswith(weights_topic.rpartition("/")[0] + "/"):
        recorded.notes.append(
            f"The weights are from {weights_topic}. Check that it is the same car."
        )
    named = recorded.settings.imu_topic if recorded.settings.early_signs else ""
    imu_topic = nearest_topic(bag, named, "/Imu", topic)
    return recorded.time(_events(bag, topic, weights_topic, imu_topic, recorded.notes), track, line)


def _result(status: Any, theirs: dict[str, Any], settings: Settings) -> dict[str, Any] | None:
    """The recorded verdict, if tuning had ended and its settings are still the same.

    The bag lacks the twin's laps, so the verdict cannot always be worked out again.
    """
    ours = Settings.values_in(settings)
    names = [*TuningSettings.declarations(), "abandon_track_use"]
    if status.state not in ENDED or any(theirs.get(n, ours[n]) != ours[n] for n in names):
        return None
    best = dict(zip(status.names, map(float, status.best_values), strict=False))
    return {"status": status.state, "reason": status.reason, "best": best}


def _events(
    bag: Bag, topic: str, weights_topic: str | None, imu_topic: str, notes: list[str]
) -> Iterator[CarState | InForce | _Imu]:
    others = [name for name in (weights_topic, imu_topic) if name]
    for _, channel, message in poses_among(bag, topic, others, notes):
        if channel.topic == imu_topic:
            yield _Imu(seconds(message.header.stamp), read_imu(message))
        else:
            yield message if isinstance(message, CarState) else read_in_force(message)
