"""A team's own controller on a random F1TENTH car: pure pursuit, with a speed scaler per sector.

It follows the race line that `coat-mpc track --config f1tenth --race-line` exports.
"""

import cmath
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from benchmarks.f1tenth_cars import Build, F1tenthCar
from coat_mpc_ros.control.speeds import speed_profile
from coat_mpc_ros.settings import load_settings
from coat_mpc_ros.track.course import course, real_places
from coat_mpc_ros.track.geometry import Track

RATE = 40.0  # Hz
LOW, HIGH = 0.25, 1.3
_SEEDS = 0.5, 0.45, 0.4, 0.35, 0.3
_PLANNED = {"max_speed": 7.0, "max_acceleration": 7.0, "proven_acceleration": 0, "grip_use": 0}
_SPACING = 0.1  # m between two waypoints.
_BLEND = 10  # Waypoints to each side of a sector's start over which ForzaETH blends two scalers.
_LASER = 0.27  # m ahead of the rear axle.
# Within what ForzaETH's configs hold: s of driving, m, and s.
_LOOKAHEAD, _LEAST_LOOKAHEAD, _SPEED_AHEAD = (0.3, 0.45), 0.9, 0.25
_LEAST_ROOM, _SEED_ROOM = 0.049, 0.149  # m. A map has cells of 5 cm.
_SETTLING = 0.3  # Laps.
_SWEEP_STEP, _SWEEP_LAPS = 1.02, 2
_SEED_LAPS = 8  # A car that weaves may pass two laps by luck.


@cache
def waypoints(track: Track) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their positions as complex numbers, their speeds, and their places on the centre line."""
    car = load_settings(["f1tenth"], _PLANNED | {"max_steer": 0.34})
    planned_on = course(track, car)
    line = planned_on.line(car.border_margin)
    places = np.unwrap(real_places(planned_on, track), period=track.length)
    columns = np.column_stack([line.points, speed_profile(line, car)])
    along = np.arange(0, line.length, _SPACING)
    x, y, speeds = line.at(along, columns).T
    return x + 1j * y, speeds, np.interp(along, line.distances, places) % track.length


class Pursuit:
    """The sectors are equally long. Each car has a lookahead of its own, which grows with speed."""

    def __init__(self, build: Build, track: Track, number: int, seed: float) -> None:
        self.car, self.time, self._track = F1tenthCar(build, track, number), 1.0, track
        self._points, self._planned, self._places = waypoints(track)
        self._lookahead = np.random.default_rng([33, number]).uniform(*_LOOKAHEAD)
        start, ahead = self._points[:2]
        self.car.state[:3] = start.real, start.imag, cmath.phase(ahead - start)
        self._nearest, self.laps = 0, 0.0
        self.scale([seed])

    def scale(self, scalers: Sequence[float]) -> None:
        sectors = (self._places / self._track.length * len(scalers)).astype(int)
        padded = np.pad(np.array(scalers)[sectors], _BLEND, mode="wrap")
        blended = np.convolve(padded, np.ones(2 * _BLEND + 1) / (2 * _BLEND + 1), mode="valid")
        self._speeds = self._planned * blended

    def tick(self) -> list[float]:
        """Returns the x, y and yaw that the particle filter gives."""
        self.time += 1 / RATE
        x, y, yaw, speed, *_ = self.car.advance_to(self.time)
        axle, count = complex(x, y) - cmath.rect(_LASER, yaw), len(self._points)
        around = np.arange(-5, 15)
        step = around[np.argmin(abs(self._points.take(self._nearest + around, mode="wrap") - axle))]
        self._nearest += int(step)
        self.laps = self._nearest / count
        reach = max(_LEAST_LOOKAHEAD, self._lookahead * speed)
        target = self._points[(self._nearest + round(reach / _SPACING)) % count] - axle
        curvature = 2 * math.sin(cmath.phase(target) - yaw) / abs(target)
        steer = math.atan(curvature * (self.car.build.lf + self.car.build.lr))
        wanted = self._speeds[(self._nearest + round(_SPEED_AHEAD * speed / _SPACING)) % count]
        self.car.command(float(wanted), steer, self.time)
        return [x, y, yaw]

    def lap_time(self, scalers: Sequence[float], laps: int) -> float:
        """The mean of some flying laps, or NaN after a touch. `car.room` is then of those laps."""
        self.scale(scalers)
        self._drive(_SETTLING)
        self.car.room, began = self.car.room and math.inf, self.time
        self._drive(laps)
        return math.nan if self.car.touched else (self.time - began) / laps

    def _drive(self, laps: float) -> None:
        end = self.laps + laps
        while self.laps < end and not self.car.touched:
            self.tick()


@cache
def careful_seed(build: Build, track: Track, number: int) -> float:
    """Half of the planned speed, as teams begin, or less for a car that lacks room at that."""
    for seed in _SEEDS:
        driver = Pursuit(build, track, number, seed)
        driver.lap_time([seed], _SEED_LAPS)
        if driver.car.room >= _SEED_ROOM:
            break
    return seed


@cache
def best_single_lap(build: Build, track: Track, number: int, scaler: float) -> float:
    """Of the fastest single scaler that keeps 5 cm of room, swept upwards until the car touches."""
    driver, best = Pursuit(build, track, number, scaler), math.nan
    while scaler < HIGH and not driver.car.touched:
        lap_time = driver.lap_time([scaler], _SWEEP_LAPS)
        best = lap_time if driver.car.room >= _LEAST_ROOM else best
        scaler *= _SWEEP_STEP
    return best
