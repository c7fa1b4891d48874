"""The last resort: whatever the cause, a car that strays from its plan is slowed, then stopped."""

import cmath
import math
from collections import deque
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from coat_mpc_ros.control.problem import VX, YAW, X, Y
from coat_mpc_ros.estimation.changes.change import Change, Kind
from coat_mpc_ros.settings.catalogue import DriveSettings
from coat_mpc_ros.track.geometry import Array
from coat_mpc_ros.track.sectors import inside

_AHEAD = 0.4  # s. The car is compared with the plan that is this old.
_TOO_FAR = 2.5  # × the reference.
_LEAST = 0.4  # Of the car's width. Less is never too far.
_FEWEST_LAPS, _MOST_LAPS = 2, 5  # From which the reference is measured.
_BEFORE, _AFTER = 1.2, 0.3  # s of driving around the place, for which the car is slower.
_SLOWER, _SLOWEST = 0.75, 0.4  # Factors on the limit of acceleration: each time, and in all.
_HELPED = 0.85  # The car strays at most this share of what it did.
_GIVEN_BACK = 0.03  # After each pass without straying.


@dataclass
class _Stretch:
    """`passed_at` is the progress at which the car last reached its `end`."""

    start: float
    end: float
    strayed: float
    passed_at: float
    share: float = _SLOWER
    is_excused: bool = False


class Straying:
    """`reference` is how far the car strays in a usual lap, in m, or 0 while that is unknown.

    `changes` gathers news. `hopeless` is set when slowing down has not helped.
    """

    def __init__(self, car: DriveSettings, length: float) -> None:
        self._length, self._least = length, _LEAST * car.car_width
        self._stage = min(round(_AHEAD * car.rate), car.horizon)
        self._ahead, self._period = self._stage / car.rate, 1 / car.rate
        self.changes: list[Change] = []
        self.revision = 0  # It changes with the `shares`.
        self._stretches: list[_Stretch] = []
        self._excused: list[_Stretch] = []
        self.start_over(car.reference_straying)
        self.forget_plans()

    def start_over(self, reference: float = 0.0) -> None:
        self.reference, self._laps = reference, deque[float](maxlen=_MOST_LAPS)

    def forget_plans(self) -> None:
        """Forget the plans and this lap's straying, because the car is not following them."""
        self._plans: deque[tuple[float, complex, float]] = deque()
        self._lap_began, self._most = math.inf, 0.0
        self._worst: _Stretch | None = None
        self.hopeless = False

    @property
    def is_cautious(self) -> bool:
        return bool(self._stretches)

    def shares(self, places: Array) -> Array:
        """The share of the limit of acceleration that is left at each of `places`."""
        shares = np.ones(len(places))
        for each in self._stretches:
            is_inside = inside(places, each.start, each.end, self._length)
            shares[is_inside] = np.minimum(shares[is_inside], each.share)
        return shares

    def lose_sight(self) -> None:
        """Drop the plans and any straying not yet judged.

        The car's place is too vague to judge it by.
        """
        self._plans.clear()
        self._worst = None

    def follow(
        self, time: float, plan: Array, place: float, learns: bool, is_changing: bool
    ) -> None:
        """Take each new plan, which starts where the car is.

        While it `learns`, laps only set the reference. A car whose model `is_changing` is excused,
        but not in the same place in two laps running.
        """
        strayed = self._measure(time, plan)
        if learns or not self.reference:
            self._learn(strayed, place)
        elif strayed > max(_TOO_FAR * self.reference, self._least):
            speed = plan.item(0, VX)
            found = _Stretch(place - _BEFORE * speed, place + _AFTER * speed, strayed, place)
            if strayed > (self._worst.strayed if self._worst else 0.0):
                self._worst = found
        elif self._worst and place > self._worst.end:
            self._judge(self._worst)
            self._worst = None
        if self._worst:
            self._worst.is_excused |= is_changing
        else:
            self._give_back(place)

    def _measure(self, time: float, plan: Array) -> float:
        """How far the car is to the side of where an earlier plan put it."""
        plans, stage = self._plans, self._stage
        there = complex(plan.item(stage, X), plan.item(stage, Y))
        course = there - complex(plan.item(stage - 1, X), plan.item(stage - 1, Y))
        plans.append(
            (time + self._ahead, there, cmath.phase(course) if course else plan.item(0, YAW))
        )
        while plans[0][0] < time - self._period / 2:
            plans.popleft()
        due, planned, heading = plans[0]
        if due > time + self._period / 2:
            return 0.0
        miss = complex(plan.item(0, X), plan.item(0, Y)) - planned
        return abs((miss * cmath.exp(-1j * heading)).imag)

    def _learn(self, strayed: float, place: float) -> None:
        self._lap_began, self._most = min(self._lap_began, place), max(self._most, strayed)
        if place > self._lap_began + self._length:
            self._laps.append(self._most)
            self._lap_began, self._most = place, 0.0
            if len(self._laps) >= _FEWEST_LAPS:
                self.reference = median(self._laps)

    def _judge(self, found: _Stretch) -> None:
        last_lap = found.passed_at - 1.5 * self._length
        self._excused = [each for each in self._excused if each.passed_at > last_lap]
        if found.is_excused and not self._passed_before(found, self._excused):
            self._excused.append(found)
            return
        for known in self._passed_before(found, self._stretches):
            found.share = min(found.share, known.share * _SLOWER)
            has_not_helped = known.share <= _SLOWER and found.strayed > _HELPED * known.strayed
            if has_not_helped or found.share < _SLOWEST:
                self.hopeless = True
        if found.is_excused:
            self._excused.append(replace(found))
        found.share = max(found.share, _SLOWEST)
        self._stretches.append(found)
        self.revision += 1
        self.changes.append(Change(Kind.STRAYING, found.strayed, found.passed_at))

    def _passed_before(self, found: _Stretch, stretches: list[_Stretch]) -> list[_Stretch]:
        """The `stretches` from earlier laps that hold the place of `found`."""
        earlier = (s for s in stretches if found.passed_at - s.passed_at > self._length / 2)
        return [s for s in earlier if inside(found.passed_at, s.start, s.end, self._length)]

    def _give_back(self, place: float) -> None:
        for each in self._stretches:
            if place > each.passed_at + 1.5 * self._length:
                each.passed_at += self._length
                each.share += _GIVEN_BACK
                self.revision += 1
        self._stretches = [each for each in self._stretches if each.share < 1]
