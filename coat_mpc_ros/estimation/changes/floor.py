"""The grip at each place: one level for the whole lap, and slippery patches on top of it.

Grips are logarithms of a share of the tuned one. Places are progress along the track, in m.
"""

import math
from dataclasses import dataclass

import numpy as np

from coat_mpc_ros.estimation.changes.change import Change, Kind
from coat_mpc_ros.estimation.changes.trend import SUDDEN, Trend
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.sectors import inside

LEAST_GRIP = math.log(0.3)
_LEAST_LOSS = 0.1
_GIVEN_BACK, _GIVEN_BACK_A_PASS = 0.06, 0.1  # In a second of hard cornering, and at a patch.
# A loss that ends by itself may have been noise. A patch is this deep, and so many deviations.
_LEAST_PATCH, _PATCH_DEVIATIONS = 0.2, 2.5
_LONGEST_PATCH = 0.75  # Laps. A longer loss is one of the whole floor.
_ENDS_AT = 0.2  # Of its depth.
_WELL_SEEN = 0.15  # The errors of a vaguer estimate last longer than the trend's means.
_EARLIER = 0.3  # s before a patch from which its limit holds.


@dataclass
class _Patch:
    """Its limit holds from `approach` on. `shown` sums what the car shows in a pass."""

    approach: float
    start: float
    end: float
    grip: float = 0.0
    depth: float = 0.0  # Below what was expected, when it was found.
    is_deep: bool = False
    shown: float = 0.0
    seconds: float = 0.0


class Floor:
    """`level` is the grip that the car has outside the patches, and `trusted` what it may use.

    A sudden loss holds for the whole lap, until the car shows that it was only a patch. The plan's
    model follows the grip up at once, because a car that turns more than planned hits the
    inner wall.
    """

    def __init__(self, length: float) -> None:
        self._length, self._trend = length, Trend(_LEAST_LOSS)
        self.level = self.trusted = 0.0
        self.revision = 0  # It changes with the patches.
        self._patches: list[_Patch] = []
        self._loss: _Patch | None = None  # One that may yet turn out to be a patch.
        self._usual_at = 0.0  # Where the grip was last as usual.

    @property
    def is_losing(self) -> bool:
        """Whether a sudden loss is being measured."""
        return self._loss is not None

    @property
    def is_unsettled(self) -> bool:
        return self.is_losing or self._trend.is_sudden

    @property
    def least_share(self) -> float:
        """The share of the tuned grip at the worst place.

        A loss that is still being measured is left out.
        """
        return math.exp(min([self._trend.settled, *(patch.grip for patch in self._patches)]))

    def patches_at(self, place: float) -> float:
        """How far the grip there is below the usual level."""
        if not self._patches:
            return 0.0
        grips = (p.grip for p in self._patches if inside(place, p.start, p.end, self._length))
        return min(min(grips, default=0.0) - self._trend.settled, 0.0)

    def shares(self, places: Array) -> tuple[Array, Array]:
        """The shares of the tuned grip that each place has, and that the car may use there."""
        below = np.zeros((2, len(places)))
        for patch in self._patches:
            starts = np.array([[patch.start], [patch.approach]])
            is_inside = inside(places, starts, patch.end, self._length)
            below = np.minimum(below, np.where(is_inside, patch.grip - self._trend.settled, 0.0))
        grips = below + np.array([[self.level], [self.trusted]])
        has, may_use = np.exp(np.maximum(grips, LEAST_GRIP))
        return has, may_use

    def update(
        self, grip: float, doubt: float, seconds: float, place: float, speed: float
    ) -> list[Change]:
        """Take an estimate of the grip, and return the changes that it shows.

        `grip` is estimated without the known patches, and is worth `seconds` of cornering.
        """
        trend, changes = self._trend, self._pass_patches(grip, doubt, seconds, place)
        depth = grip - trend.settled
        self._usual_at = place if depth > -doubt / 2 or not self._usual_at else self._usual_at
        if self._loss is None and depth < -max(SUDDEN * doubt, _LEAST_LOSS):
            self._loss = _Patch(self._usual_at - _EARLIER * speed, self._usual_at, place)
        loss = self._loss
        if loss and depth > _ENDS_AT * loss.depth and loss.depth:
            changes += self._end_loss(loss)
        elif loss and depth < loss.depth + doubt / 2:
            loss.end, loss.depth = place, min(loss.depth, depth)
            loss.grip = min(loss.grip, grip + self.patches_at(place))
            loss.is_deep |= depth < -max(_PATCH_DEVIATIONS * doubt, _LEAST_PATCH)
        may_be_a_patch = self._loss and self._is_short(self._loss, place)
        if not (may_be_a_patch or self.patches_at(place)):
            changes += self._follow_level(grip, doubt, seconds, place)
        has_come_back = trend.is_sudden and grip > trend.settled
        self.level = min(grip, 0.0) if self._loss or has_come_back else trend.settled
        self.trusted = min(self.trusted + _GIVEN_BACK * seconds, self.level)
        return changes

    def excuse(self) -> None:
        """Do not count the loss so far, because something else explains it.

        If it lasts, it counts again.
        """
        if self._loss:
            self._loss.is_deep = False

    def unsaid(self) -> list[Change]:
        """The loss that was still being measured when the car stopped."""
        loss, self._loss = self._loss, None
        if not (loss and loss.is_deep):
            return []
        return [Change(Kind.GRIP, math.exp(loss.grip), loss.start)]

    def _is_short(self, loss: _Patch, place: float) -> bool:
        return 0 <= place - loss.start < _LONGEST_PATCH * self._length

    def _follow_level(
        self, grip: float, doubt: float, seconds: float, place: float
    ) -> list[Change]:
        doubt *= max(doubt / _WELL_SEEN, 1.0)
        level = self._trend.update(min(grip, 0.0), doubt, seconds, place)
        if level is None:
            return []
        began = self._loss.start if self._loss else self._trend.began or place
        self._loss = None
        return [Change(Kind.GRIP, math.exp(level), began)]

    def _end_loss(self, loss: _Patch) -> list[Change]:
        self._loss = None
        if not loss.is_deep:
            self.trusted = self._trend.settled
        if not (loss.is_deep and self._is_short(loss, loss.end)):
            return []
        self._patches.append(loss)
        self.revision += 1
        return [Change(Kind.PATCH, math.exp(loss.grip), loss.start, loss.end)]

    def _pass_patches(
        self, grip: float, doubt: float, seconds: float, place: float
    ) -> list[Change]:
        """Give a patch some of its grip back, after a pass in which the car has shown more."""
        changes = []
        for patch in list(self._patches):
            if inside(place, patch.start, patch.end, self._length):
                patch.shown += seconds * (grip - self._trend.settled)
                patch.seconds += seconds
            elif patch.seconds:
                more, patch.shown, patch.seconds = patch.shown / patch.seconds, 0.0, 0.0
                if more > doubt:
                    patch.grip += min(more, _GIVEN_BACK_A_PASS)
                    self.revision += 1
                if patch.grip > -_LEAST_LOSS / 2:
                    self._patches.remove(patch)
                    changes.append(Change(Kind.PATCH, 1.0, patch.start, patch.end))
        return changes
