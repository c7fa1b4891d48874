"""The weights, and their map to the box in which the methods work."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coat_mpc_ros.errors import InputError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

MOST_WEIGHTS = 10
_RATIO_OFFSET = 0.02  # Of the range: below this, a weight is as good as zero.


@dataclass(frozen=True)
class Weight:
    """A weight to tune from `low` to `high`. `seed` is a value that is known to be safe."""

    name: str
    low: float
    high: float
    seed: float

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


class Space:
    """Points run from 0 to `extent`, which is 1 on a linear scale.

    With `by_ratio`, equal steps multiply a weight by about the same factor, and the whole range
    would measure 1. That would squeeze its top into one step, and hide a border that lies there.
    So in the top part, steps divide the distance to the top instead. That part is as wide as the
    seed is far from its nearer end, which keeps both ends within 1 of the seed.
    """

    def __init__(self, weights: Sequence[Weight], by_ratio: bool) -> None:
        self.weights = tuple(weights)
        self.names = tuple(weight.name for weight in weights)
        if not 1 <= len(weights) <= MOST_WEIGHTS:
            raise InputError(f"Give 1 to {MOST_WEIGHTS} weights to tune, not {len(weights)}.")
        if len(set(self.names)) < len(weights):
            raise InputError(f"A weight is listed twice in {', '.join(self.names)}. Keep one.")
        self._low = np.array([weight.low for weight in weights], dtype=float)
        self._high = np.array([weight.high for weight in weights], dtype=float)
        self._span = self._high - self._low
        # A range that goes below zero has no ratios, and stays linear.
        self._curved = (self._low >= 0) & by_ratio
        self._bend = self._span / (np.abs(self._low) + _RATIO_OFFSET * self._span)
        self.seed_weights = {weight.name: float(weight.seed) for weight in weights}
        seeds = np.array(list(self.seed_weights.values()))
        turn = np.maximum(seeds - self._low, self._high - seeds) / self._span
        self._turn = self._ratio(turn)
        self.extent: Array = self._turn + self._ratio(1 - turn)
        self.seed = self.point(self.seed_weights)

    def point(self, weights: Mapping[str, float]) -> Array:
        if set(weights) != set(self.names):
            raise InputError(
                f"Got the weights {', '.join(weights) or '(none)'}, but "
                f"{', '.join(self.names)} are tuned. Give exactly those."
            )
        for weight in self.weights:
            if not weight.low <= weights[weight.name] <= weight.high:
                raise InputError(
                    f"{weight.name} is {weights[weight.name]}, outside its range of "
                    f"{weight.low:g} to {weight.high:g}. Widen the range."
                )
        return self.points(np.array([weights[name] for name in self.names]))

    def points(self, values: Array) -> Array:
        """The inverse of `values`. A value beyond its range counts as that end of it."""
        share = np.clip((values - self._low) / self._span, 0, 1)
        from_bottom = self._ratio(share)
        from_top = self.extent - self._ratio(1 - share)
        return np.where(from_bottom <= self._turn, from_bottom, from_top)

    def values(self, points: Array) -> Array:
        from_top = 1 - self._share(self.extent - points)
        share = np.where(points <= self._turn, self._share(points), from_top)
        return np.clip(self._low + self._span * share, self._low, self._high)

    def _ratio(self, share: Array) -> Array:
        return np.where(self._curved, np.log1p(share * self._bend) / np.log1p(self._bend), share)

    def _share(self, ratio: Array) -> Array:
        return np.where(self._curved, np.expm1(ratio * np.log1p(self._bend)) / self._bend, ratio)

    def weights_at(self, point: Array) -> dict[str, float]:
        """Rounded to a billionth of the range, so that 500 does not come back as 499.99999."""
        weights = {}
        for weight, value, at_seed in zip(
            self.weights, self.values(point), point == self.seed, strict=True
        ):
            rounded = round(float(value), 9 - math.floor(math.log10(weight.high - weight.low)))
            clipped = min(max(rounded, weight.low), weight.high)
            weights[weight.name] = float(weight.seed if at_seed else clipped)
        return weights
