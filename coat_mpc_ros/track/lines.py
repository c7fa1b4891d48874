"""The lane inside a track's borders, and lines that a car may follow in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coat_mpc_ros.track.geometry import Array, Track, steps_round

NARROWEST = 0.1  # Of the track's half-width: the least that is left for half the lane.


@dataclass(frozen=True)
class Lane:
    """Where the car's centre may go: up to `half` to each side of the offset `middle`, in m."""

    middle: Array
    half: Array

    @classmethod
    def of(cls, track: Track, clearance: float) -> "Lane":
        """The lane that keeps at least `clearance` between the car's centre and a border."""
        half_width = (track.left + track.right) / 2
        half = np.maximum(half_width - (track.inset + clearance), NARROWEST * half_width)
        return cls((track.left - track.right) / 2, half)


class Line:
    """A closed line, `offsets` metres to the left of each sample of the centre line."""

    def __init__(self, track: Track, offsets: Array) -> None:
        self.track, self.offsets = track, offsets
        self.points: Array = track.points + track.normals * offsets[:, None]
        steps = steps_round(self.points)
        self.length = float(steps.sum())
        self.distances: Array = np.cumsum(steps) - steps  # Along the line, from the start.

    @cached_property
    def tangents(self) -> Array:
        chords = np.roll(self.points, -1, axis=0) - np.roll(self.points, 1, axis=0)
        return np.asarray(chords / np.linalg.norm(chords, axis=1, keepdims=True))

    @cached_property
    def curvature(self) -> Array:
        """The curvature in 1/m, positive to the left.

        It is averaged over half a track width, as a car meets it.
        """
        reach = self.track.min_width / 4
        behind, ahead = (self.at(self.distances + way, self.tangents) for way in (-reach, reach))
        turn = np.angle((ahead @ [1, 1j]) / (behind @ [1, 1j]))
        return np.asarray(turn / (2 * reach))

    def at(self, distances: Array, columns: Array) -> Array:
        """The rows of `columns` at `distances` along the line. It has a row for each point."""
        return np.column_stack(
            [np.interp(distances, self.distances, c, period=self.length) for c in columns.T]
        )
