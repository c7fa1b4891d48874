"""Follow the car's trim, its motor and the grip, against what they were when it was tuned."""

import math

from coat_mpc_ros.car.dynamics import cornering_force
from coat_mpc_ros.estimation.changes.change import Change, Kind
from coat_mpc_ros.estimation.changes.floor import LEAST_GRIP, Floor
from coat_mpc_ros.estimation.changes.response import Response, ResponseFilter, Sample
from coat_mpc_ros.estimation.changes.trend import Trend
from coat_mpc_ros.settings.catalogue import DriveSettings

_SETTLES_IN = 2.0  # s of driving.
_REFERENCE_FROM, _REFERENCE_UNTIL = 8.0, 45.0  # s in its mean, when it is first used and in all.
_LEAST_TRIM, _LEAST_MOTOR = 0.015, 0.06  # Changes that are worth following.
# How far the estimate may get from the reference. More grip is never used, and an estimate that
# has wandered far up would show a loss late.
_LOWEST, _HIGHEST = Response(LEAST_GRIP, -0.15, -0.5, -0.5), Response(0.2, 0.15, 0.5, 0.5)
_HARD_CORNERING = 0.55  # Of the grip.


class Follower:
    """No model is exact, so a change counts from the `reference`: the response when tuned.

    Where the settings give none, it is measured in the first seconds of driving. `trim` is in rad,
    and `motor` is a factor. Both are neutral while the car is as it was. `changes` gathers news.
    """

    def __init__(self, car: DriveSettings, length: float) -> None:
        self.reference: Response | None = None
        if car.reference_grip:
            factors = car.reference_grip, car.reference_motor, car.reference_steer_gain
            grip, motor, steer_gain = map(math.log, factors)
            self.reference = Response(grip, car.reference_trim, motor, steer_gain)
        self.filter = ResponseFilter(car, self.reference)
        self.floor, self.trim, self.motor = Floor(length), 0.0, 1.0
        self.changes: list[Change] = []
        self._trims, self._motors = Trend(_LEAST_TRIM), Trend(_LEAST_MOTOR)
        self._hard_cornering = _HARD_CORNERING * float(cornering_force(car) / car.car_mass)
        self._grip_before_patch: float | None = None
        self._driven, self._mean = 0.0, Response()
        self._averaged = math.inf if self.reference else 0.0  # s

    @property
    def is_unsettled(self) -> bool:
        """Whether a sudden change is still being measured."""
        return self._trims.is_sudden or self._motors.is_sudden or self.floor.is_unsettled

    @property
    def has_changed(self) -> bool:
        return bool(self._trims.settled or self._motors.settled) or self.floor.least_share < 1

    def grip_at(self, place: float) -> float:
        """The grip at `place`, as a share of the tuned one."""
        return math.exp(max(self.floor.level + self.floor.patches_at(place), LEAST_GRIP))

    def update(self, sample: Sample, place: float) -> None:
        self.filter.update(sample, math.exp(self._cross_patches(place)))
        self._driven += sample.seconds
        if self._driven > _SETTLES_IN and self._averaged < _REFERENCE_UNTIL:
            self._measure_reference(sample.seconds)
        if self.reference:
            self._follow(self._since(self.reference), sample, place)

    def _cross_patches(self, place: float) -> float:
        """How far patches lower the grip at `place`. Behind one, undo any rise of the estimate.

        What the car has shown on a patch says nothing of the floor behind it.
        """
        patches, response = self.floor.patches_at(place), self.filter.response
        if patches and self._grip_before_patch is None:
            self._grip_before_patch = response.grip
        elif not patches and self._grip_before_patch is not None:
            self.filter.response = response._replace(
                grip=min(response.grip, self._grip_before_patch)
            )
            self._grip_before_patch = None
        return patches

    def _measure_reference(self, seconds: float) -> None:
        if self.is_unsettled or self.has_changed:
            return
        self._averaged += seconds
        share, pairs = seconds / self._averaged, zip(self._mean, self.filter.response, strict=True)
        self._mean = Response(*(mean + share * (now - mean) for mean, now in pairs))
        if self._averaged > _REFERENCE_FROM:
            self.reference = self._mean

    def _since(self, reference: Response) -> Response:
        bounded = zip(self.filter.response, reference, _LOWEST, _HIGHEST, strict=True)
        change = Response(*(min(max(now - then, low), high) for now, then, low, high in bounded))
        self.filter.response = Response(*(a + b for a, b in zip(reference, change, strict=True)))
        return change

    def _follow(self, change: Response, sample: Sample, place: float) -> None:
        doubt, trims, motors = self.filter.doubt, self._trims, self._motors
        if (trim := trims.update(change.trim, doubt.trim, sample.seconds, place)) is not None:
            self.changes.append(Change(Kind.TRIM, trim, trims.began or place))
        if (motor := motors.update(change.motor, doubt.motor, sample.seconds, place)) is not None:
            self.changes.append(Change(Kind.MOTOR, math.exp(motor), motors.began or place))
        self.trim = change.trim if trims.is_sudden else trims.settled
        self.motor = math.exp(change.motor if motors.is_sudden else motors.settled)
        # Only a turn shows the grip.
        load = abs(sample.vx * sample.yaw_rate) / (self._hard_cornering * self.grip_at(place))
        cornering = sample.seconds * min(load, 1.0) ** 2
        was_losing = self.floor.is_losing
        self.changes += self.floor.update(change.grip, doubt.grip, cornering, place, sample.vx)
        if self.floor.is_losing and not was_losing:
            self.filter.doubt_grip()
        if trims.is_sudden:  # Until the filter has found a knock, it blames the grip.
            self.floor.excuse()
