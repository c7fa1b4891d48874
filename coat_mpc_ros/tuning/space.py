"""The weights, and their map to the box in which the methods work."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.tuning.constants import OFFSET

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

MOST_WEIGHTS, MOST_SECTOR_WEIGHTS = 10, 32
_ROUNDING = 0.02  # Of the range: how far a value may come back from the one that was asked for.
_DIGITS = 1e-6  # Of the range: a smaller move is none.


@dataclass(frozen=True)
class Weight:
    """A weight to tune from `low` to `high`. `seed` is a value that is known to be safe.

    With a `step`, it takes only `low` plus multiples of that. With a `sector`, it acts only there.
    Sectors count from 0, in driving order.
    """

    name: str
    low: float
    high: float
    seed: float
    step: float = 0.0
    sector: int | None = None

    def __post_init__(self) -> None:
        if not (self.low < self.high and math.isfinite(self.high - self.low)):
            raise InputError(
                f"The range of {self.name} is {self.low} to {self.high}. "
                "Give two finite numbers, the smaller first."
            )
        if not self.low <= self.seed <= self.high:
            raise InputError(
                f"The seed of {self.name}, {self.seed:g}, is outside its range of {self.low:g} to "
                f"{self.high:g}. Widen the range, or move the seed."
            )
        if not 0 <= self.step <= self.high - self.low:
            raise InputError(
                f"The step of {self.name}, {self.step:g}, does not fit its range. Widen it."
            )
        if not (self.sector is None or (isinstance(self.sector, Integral) and self.sector >= 0)):
            raise InputError(
                f"The sector of {self.name} is {self.sector!r}. Give a whole number from 0."
            )

    def rounds_to(self, exact: float, value: float) -> bool:
        """Whether `value` may be `exact`, after float32 or rounding to a step."""
        return abs(value - exact) <= max(self.step / 2, _ROUNDING * (self.high - self.low))


class Space:
    """Points run from 0 to `extent`, which is 1 on a linear scale.

    With `by_ratio`, equal steps multiply a weight alike, and the whole range would measure 1. That
    would squeeze its top into one step, and hide a border that lies there. So in the top part,
    steps divide the distance to the top. That part is as wide as the seed is far from its nearer
    end.

    With `by_ratio`, `sectors` also tells each weight's sector, or is -1. The scale of a sector's
    weight is its plain logarithm, so that its steps do not depend on its range.
    """

    def __init__(self, weights: Sequence[Weight], by_ratio: bool) -> None:
        self.weights = tuple(weights)
        self.names = tuple(weight.name for weight in weights)
        self.sectors = np.array(
            [w.sector if by_ratio and w.sector is not None else -1 for w in weights], dtype=int
        )
        self.of_sector: Mask = self.sectors >= 0
        self._check_count()
        if len(set(self.names)) < len(weights):
            raise InputError(f"A weight is listed twice in {', '.join(self.names)}. Keep one.")
        self._low = np.array([weight.low for weight in weights], dtype=float)
        self._high = np.array([weight.high for weight in weights], dtype=float)
        self._steps = np.array([weight.step for weight in weights], dtype=float)
        self._span = self._high - self._low
        # A range that goes below zero has no ratios, and stays linear.
        self._curved = (self._low >= 0) & by_ratio
        self._bend = self._span / (np.abs(self._low) + OFFSET * self._span)
        self.seed_weights = {weight.name: float(weight.seed) for weight in weights}
        seeds = (np.array(list(self.seed_weights.values())) - self._low) / self._span
        self._whole = np.where(self.of_sector, np.log1p(self._bend), 1.0)  # The range's length.
        top_part = np.where(self.of_sector, 0.0, np.minimum(seeds, 1 - seeds))
        self._turn = self._ratio(1 - top_part)
        self.extent: Array = np.where(self._curved, self._turn + self._ratio(top_part), 1.0)
        self.seed = self.point(self.seed_weights)

    @property
    def has_sectors(self) -> bool:
        return bool(self.of_sector.any())

    def _check_count(self) -> None:
        count = int(self.of_sector.sum())
        if count > MOST_SECTOR_WEIGHTS:
            raise InputError(
                f"Give at most {MOST_SECTOR_WEIGHTS} weights of sectors, not {count}. Join some "
                "sectors."
            )
        if not self.weights or len(self.weights) - count > MOST_WEIGHTS:
            raise InputError(
                f"Give 1 to {MOST_WEIGHTS} weights to tune, not {len(self.weights) - count}. "
                f"Method coat takes {MOST_SECTOR_WEIGHTS} more if each is given its sector."
            )

    def accepted(self, weights: Mapping[str, float]) -> dict[str, float]:
        """The weights, checked against their names and ranges.

        A value that rounding took just past its range counts as that end of it.
        """
        if set(weights) != set(self.names):
            raise InputError(
                f"Got the weights {', '.join(weights) or '(none)'}, but "
                f"{', '.join(self.names)} are tuned. Give exactly those."
            )
        values = {w.name: float(min(max(weights[w.name], w.low), w.high)) for w in self.weights}
        for weight in self.weights:
            if not weight.rounds_to(values[weight.name], weights[weight.name]):
                raise InputError(
                    f"{weight.name} is {weights[weight.name]}, outside its range of "
                    f"{weight.low:g} to {weight.high:g}. Widen the range."
                )
        return values

    def point(self, weights: Mapping[str, float]) -> Array:
        return self.points(np.array(list(self.accepted(weights).values())))

    def points(self, values: Array) -> Array:
        """The inverse of `values`. A value beyond its range counts as that end of it."""
        share = np.clip((values - self._low) / self._span, 0, 1)
        from_bottom, from_top = self._ratio(share), self.extent - self._ratio(1 - share)
        return np.where(self._curved & (from_bottom > self._turn), from_top, from_bottom)

    def values(self, points: Array) -> Array:
        from_bottom, from_top = self._share(points), 1 - self._share(self.extent - points)
        share = np.where(self._curved & (points > self._turn), from_top, from_bottom)
        return np.clip(self._low + self._span * share, self._low, self._high)

    def _ratio(self, share: Array) -> Array:
        ratio = self._whole * np.log1p(share * self._bend) / np.log1p(self._bend)
        return np.where(self._curved, ratio, share)

    def _share(self, ratio: Array) -> Array:
        share = np.expm1(ratio / self._whole * np.log1p(self._bend)) / self._bend
        return np.where(self._curved, share, ratio)

    def on_grid(self, points: Array, origins: Array) -> Array:
        """Shorten each move from `origins` to whole steps, for the weights that have a step.

        A move of less than one step becomes one, or a coarse weight would never move.
        """
        start, steps = self.values(origins), np.where(self._steps > 0, self._steps, 1)
        counts = np.where(points == origins, 0, (self.values(points) - start) / steps)
        whole = np.sign(counts) * np.maximum(np.floor(np.abs(counts)), 1)
        return np.where(self._steps > 0, self.points(start + whole * steps), points)

    def adjacent(self, points: Array, others: Array) -> Mask:
        """(points, others): whether the two differ by one step of one weight, and no more."""
        moves = np.abs(self.values(points)[:, None] - self.values(others))
        steps = moves / np.where(self._steps > 0, self._steps, _DIGITS * self._span)
        return np.asarray(np.isclose(steps.sum(axis=2), 1, atol=0.01))

    def weights_at(self, point: Array) -> dict[str, float]:
        """The weights at `point`, by name.

        They are rounded to a billionth of the range, so that 500 does not come back as 499.99999.
        """
        weights = {}
        for weight, value, at_seed in zip(
            self.weights, self.values(point), point == self.seed, strict=True
        ):
            if weight.step:
                value = weight.low + weight.step * round((value - weight.low) / weight.step)
            rounded = round(float(value), 9 - math.floor(math.log10(weight.high - weight.low)))
            clipped = min(max(rounded, weight.low), weight.high)
            weights[weight.name] = float(weight.seed if at_seed else clipped)
        return weights
