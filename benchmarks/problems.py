"""Random tuning problems of five kinds, with the weights in a random order."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from benchmarks.driving import DATA
from benchmarks.landscapes import Landscape, measured_landscape
from coat_mpc_ros.tuning import Tuner, Weight
from coat_mpc_ros.tuning.tuner import Simulate

_MOST_USE = 0.9  # Of the best lap of a formula.
_USE_NOISE = 0.02
_SETUPS = 6


@dataclass(frozen=True)
class Problem:
    weights: list[Weight]
    drive: Simulate
    best: float


def _named(count: int, seeds: Any) -> list[Weight]:
    return [Weight(f"w{i}", 0, 1000, float(seeds[i])) for i in range(count)]


def _logs(values: Any) -> Any:
    return np.log(np.asarray(values, dtype=float) + 20)


@cache
def _landscapes() -> list[Landscape]:
    public = [Landscape.from_csv(path) for path in sorted(DATA.glob("landscapes/*.csv"))]
    return public * (_SETUPS // 2) + [measured_landscape(number) for number in range(_SETUPS)]


def measured(random: np.random.Generator) -> Problem:
    """One weight matters, and the other has a cliff near zero."""
    landscape = _landscapes()[random.integers(len(_landscapes()))]
    weights = _named(2, random.uniform(350, 650, 2))
    return Problem(weights, lambda w: landscape.drive(w["w0"], w["w1"]), landscape.best)


def bowl(random: np.random.Generator, count: int = 2, active: int = 2) -> Problem:
    """A valley at any angle. The seed is 6 to 20% slower than its floor, and may lie on a bound."""
    floor = _logs(random.uniform(40, 750, active))
    while True:
        seeds = np.clip(random.uniform(-30, 1080, count), 0, 1000)
        if np.linalg.norm(_logs(seeds[:active]) - floor) > 0.8:
            break
    axes = np.linalg.qr(random.standard_normal((active, active)))[0]
    shape = axes * np.append(1, random.uniform(0.4, 1, active - 1))

    def height(values: Any) -> float:
        return float(np.sqrt(1 + (((_logs(values[:active]) - floor) @ shape) ** 2).sum()) - 1)

    depth = random.uniform(0.06, 0.2) / height(seeds)
    tilt = random.normal(0, 0.1, active)

    def drive(weights: dict[str, float]) -> tuple[float, float]:
        values = [weights[f"w{i}"] for i in range(count)]
        use = 0.5 * np.exp(tilt @ (_logs(values[:active]) - _logs(seeds[:active])))
        return 5 * (1 + depth * height(values)), min(float(use), _MOST_USE)

    return Problem(_named(count, seeds), drive, 5.0)


def sparse(random: np.random.Generator) -> Problem:
    return bowl(random, count=6, active=3)


def border(random: np.random.Generator) -> Problem:
    """As in pure pursuit: speed gains time and widens the line, and a second gain narrows it."""
    faster, wider = random.uniform(0.4, 0.9), random.uniform(1.5, 3)
    use, ideal = random.uniform(0.3, 0.55), random.uniform(0.7, 1.6)

    def lap(speed: Any, gain: Any) -> tuple[Any, Any]:
        off, seeds_off = np.log(gain / ideal) ** 2, np.log(1.1 / ideal) ** 2
        time = 6 * (speed / 2) ** -faster * (1 + 0.01 * off)
        return time, use * (speed / 2) ** wider * (1 + 0.6 * off) / (1 + 0.6 * seeds_off)

    times, uses = lap(*np.meshgrid(np.linspace(1.5, 4, 400), np.linspace(0.5, 2, 100)))
    weights = [Weight("speed", 1.5, 4, 2), Weight("gain", 0.5, 2, 1.1)]
    return Problem(weights, lambda w: lap(**w), times[uses <= _MOST_USE].min())


def top(random: np.random.Generator) -> Problem:
    """As with grip_use: the lap gains, and the line widens ever faster, towards a range's top."""
    gain, wider = random.uniform(0.04, 0.08), random.uniform(0.3, 0.45)
    use = random.uniform(0.5, 0.62)

    def lap(w0: Any, w1: Any) -> tuple[Any, Any]:
        z = np.log((1020 - w0) / 520)
        return 5 * (1 + gain * z), use * np.exp(-wider * z)

    times, uses = lap(np.linspace(0, 1000, 2000), 0)
    return Problem(_named(2, [500, 500]), lambda w: lap(**w), times[uses <= _MOST_USE].min())


KINDS: dict[str, Callable[[np.random.Generator], Problem]] = {
    "measured": measured,
    "bowl": bowl,
    "border": border,
    "sparse": sparse,
    "top": top,
}


def draw(kind: str, number: int) -> Problem:
    random = np.random.default_rng([list(KINDS).index(kind), number])
    problem = KINDS[kind](random)
    order = random.permutation(len(problem.weights))
    return replace(problem, weights=[problem.weights[index] for index in order])


@dataclass(frozen=True)
class Result:
    """`gap` is to the best lap, and `missed` whether it is over half of what there was to gain."""

    trials: int
    gap: float
    missed: bool
    slow_laps: int
    departures: int
    status: str


def solve(problem: Problem, number: int, tell_use: bool = True, **settings: Any) -> Result:
    """Lap times have 0.4% of noise for an even `number`, and 1% for an odd one."""
    random, noise = np.random.default_rng([9, number]), (0.004, 0.01)[number % 2]
    tuner = Tuner(problem.weights, random_seed=number, **settings)
    slow = departures = 0
    while (weights := tuner.ask()) is not None:
        time, use = problem.drive(weights)
        time = time and time * (1 + noise * random.standard_normal())
        use = use and abs(use + _USE_NOISE * random.standard_normal())
        slow += bool(time and tuner.threshold and time > tuner.threshold)
        departures += time is None or (use or 0.0) > 1
        tuner.tell(weights, time, use if tell_use else None)
    seed, best = (problem.drive(w)[0] or np.inf for w in (tuner.trials[0].weights, tuner.best))
    gap = max(best / problem.best - 1, 0.0)
    missed = gap > (seed / problem.best - 1) / 2
    return Result(len(tuner.trials), gap, missed, slow, departures, tuner.status)
