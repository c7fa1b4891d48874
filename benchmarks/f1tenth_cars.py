"""Random F1TENTH cars for `simulate`, with equations of their own and a particle filter.

The spans are those of the cars that ForzaETH and F1Tenth-INI identified. The model lacks their
friction ellipse, load transfer, the VESC's ramp and stall, and the servo's rate limit.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from coat_mpc_ros.track.geometry import Track

G = 9.81
WIDTH, LENGTH, RAMP = 0.3, 0.54, 5.4  # m, m and m/s²
_STEP = 0.002  # s
_HEIGHT, _LASER = 0.07, 0.27  # m: of the centre of mass, and ahead of the rear axle.
_SERVO_RATE, _STALLS, _HOLDS_FOR = 3.2, 0.45, 1.2  # rad/s, m/s and s
_JITTER, _LATENCY = 0.012, 0.02  # s
_WANDERS_FOR = 0.5  # s: the time constant of the slow part of a pose's error.


@dataclass(frozen=True)
class Tyre:
    friction: float
    b: float
    c: float


@dataclass(frozen=True)
class Build:
    """`rear_drive` is the rear's share of the drive. `noise` is the poses' sideways error in m."""

    mass: float = 3.5
    inertia: float = 0.08
    lf: float = 0.17
    lr: float = 0.15
    front: Tyre = Tyre(0.8, 8.0, 1.5)
    rear: Tyre = Tyre(0.9, 10.0, 1.5)
    rear_drive: float = 0.5
    servo_lag: float = 0.12
    steer_gain: float = 0.95
    steer_trim: float = 0.01
    max_steer: float = 0.34
    speed_lag: float = 0.2
    speed_gain: float = 1.05
    delay: float = 0.04
    noise: float = 0.025

    @property
    def grip(self) -> float:
        return G * min(self.front.friction, self.rear.friction)

    @property
    def measured(self) -> dict[str, float]:
        names = {"car_mass": self.mass, "car_lf": self.lf, "car_lr": self.lr}
        return names | {"max_steer": self.max_steer}


def random_build(number: int) -> Build:
    between = np.random.default_rng([25, number]).uniform
    friction, b, c = between(0.3, 1.2), between(5, 20), between(1, 2.6)
    return Build(
        mass=between(3.5, 4.5),
        inertia=between(0.056, 0.13),
        lf=between(0.16, 0.18),
        lr=between(0.145, 0.155),
        front=Tyre(friction, b, c),
        rear=Tyre(friction * between(0.95, 1.2), b * between(0.9, 1.5), c * between(0.85, 1.05)),
        rear_drive=between(0.5, 0.7),
        servo_lag=between(0.1, 0.16),
        steer_gain=between(0.9, 1.1),
        steer_trim=between(-0.02, 0.02),
        speed_lag=between(0.08, 0.25),
        speed_gain=between(0.92, 1.08),
        delay=between(0.03, 0.05),
        noise=between(0.015, 0.036),
    )


class Walls:
    """The cells of a track's map that are not free, apart from the specks that count as noise."""

    def __init__(self, track: Track) -> None:
        self._plan = plan = track.plan
        free = (plan.shade > 205)[::-1].copy()
        for x, y in (*plan.specks, *plan.smears):
            free[self._cell(complex(x, y))] = True
        self._room = (distance_transform_edt(free) * abs(plan.cell)).astype(np.float32)

    def _cell(self, point: complex) -> tuple[int, int]:
        place = (point - self._plan.corner) / self._plan.cell
        return int(place.imag), int(place.real)

    def room(self, x: float, y: float, yaw: float) -> float:
        """From the car's nearest corner to a wall, in m. It is 0 in a wall's cell."""
        rows, columns = self._room.shape
        corners = (complex(a * LENGTH, b * WIDTH) / 2 for a in (-1, 1) for b in (-1, 1))
        cells = (self._cell(complex(x, y) + corner * cmath.exp(1j * yaw)) for corner in corners)
        return min(self._room.item(row % rows, column % columns) for row, column in cells)


class ParticleFilter:
    """Poses of the laser with heavy tails, a slow error, corrections, and jitter in their age."""

    def __init__(self, noise: float, random_seed: int) -> None:
        self._noise, self._random = noise, np.random.default_rng(random_seed)
        self._slow, self._time = np.zeros(3), 0.0

    def pose(self, time: float, state: list[float], ahead: float) -> list[float]:
        random, (x, y, yaw, vx, vy, yaw_rate) = self._random, state
        kept, self._time = math.exp(-(time - self._time) / _WANDERS_FOR), time
        self._slow = kept * self._slow + math.sqrt(1 - kept**2) * random.standard_normal(3)
        error = (self._slow + random.standard_normal(3)) * self._noise / math.sqrt(2)
        if random.random() < 0.01:
            error[:2] += random.uniform(-0.18, 0.18, 2)
        age = _LATENCY + _JITTER * random.standard_normal()
        point = complex(x, y) - age * complex(vx, vy) * cmath.exp(1j * (yaw - age * yaw_rate / 2))
        yaw -= age * yaw_rate
        point += ahead * cmath.exp(1j * yaw) + complex(*error[:2])
        return [point.real, point.imag, math.remainder(yaw + 0.6 * error[2], math.tau), vx, 0, 0]


class F1tenthCar:
    """`room` is the least that a corner has had to a wall. `joystick` overrides the commands."""

    def __init__(self, build: Build, track: Track, random_seed: int = 0) -> None:
        self.build, self._walls = build, Walls(track)
        self._localiser = ParticleFilter(build.noise, random_seed)
        self.state = [*track.pose(0.0), 0.0, 0.0, 0.0]
        self.time: float | None = None
        self.room = math.inf
        self.joystick: tuple[float, float] | None = None
        self.applied: tuple[float, float] | None = None
        self._queue: deque[tuple[float, float, float]] = deque()
        self._speed = self._steer = self._ramped = self._wheels = self._ax = self._heard = 0.0

    @property
    def touched(self) -> bool:
        return self.room == 0

    def command(self, speed: float, steer: float, stamp: float) -> None:
        self.applied = self.joystick or (speed, steer)
        self._queue.append((stamp + self.build.delay, *self.applied))

    def advance_to(self, time: float) -> list[float] | None:
        self.time = time if self.time is None else self.time
        while self.time < time:
            while self._queue and self._queue[0][0] <= self.time:
                self._heard, self._speed, self._steer = self._queue.popleft()
            until = min(self.time + _STEP, time)
            self._move(until - self.time, coasts=self.time > self._heard + _HOLDS_FOR)
            self.time = until
        self.room = min(self.room, self._walls.room(*self.state[:3]))
        return self._localiser.pose(time, self.state, _LASER - self.build.lr)

    def _move(self, step: float, coasts: bool) -> None:
        car, (x, y, yaw, vx, vy, yaw_rate) = self.build, self.state
        steer = min(max(self._steer, -car.max_steer), car.max_steer)
        turning = (car.steer_gain * steer + car.steer_trim - self._wheels) / car.servo_lag
        wheels = self._wheels = self._wheels + step * min(max(turning, -_SERVO_RATE), _SERVO_RATE)
        target = self._speed if abs(self._speed) > _STALLS else 0.0
        self._ramped += min(max(target - self._ramped, -RAMP * step), RAMP * step)
        push = -0.5 * vx if coasts else (car.speed_gain * self._ramped - vx) / car.speed_lag

        wheelbase, rolling = car.lf + car.lr, max(abs(vx), 1.0)
        front_load = (G * car.lr - _HEIGHT * self._ax) / wheelbase  # Forces are per kg.
        front_slip = math.atan((vx * math.tan(wheels) - vy - car.lf * yaw_rate) / rolling)
        rear_slip = math.atan((car.lr * yaw_rate - vy) / rolling)
        front_push, front = _forces(car.front, front_load, push * (1 - car.rear_drive), front_slip)
        rear_push, rear = _forces(car.rear, G - front_load, push * car.rear_drive, rear_slip)

        cos, sin = math.cos(wheels), math.sin(wheels)
        self._ax, across = (
            rear_push + front_push * cos - front * sin,
            front * cos + front_push * sin,
        )
        yaw_rate += step * car.mass * (across * car.lf - rear * car.lr) / car.inertia
        vx, vy = vx + step * (self._ax + vy * yaw_rate), vy + step * (rear + across - vx * yaw_rate)
        moved = step * complex(vx, vy) * cmath.exp(1j * (yaw + step * yaw_rate / 2))
        self.state = [x + moved.real, y + moved.imag, yaw + step * yaw_rate, vx, vy, yaw_rate]


def _forces(tyre: Tyre, load: float, push: float, slip: float) -> tuple[float, float]:
    """Forwards and sideways, within the friction ellipse."""
    most = tyre.friction * load
    push = min(max(push, -0.95 * most), 0.95 * most)
    return push, math.sqrt(most**2 - push**2) * math.sin(tyre.c * math.atan(tyre.b * slip))
