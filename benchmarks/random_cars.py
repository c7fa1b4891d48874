"""Random cars for `simulate`, with equations of their own and effects that the model lacks."""

import math
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.driving import track_named
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.control.controller import Controller
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import model_in
from coat_mpc_ros.track.geometry import Track

_STEP = 0.002  # s
_NOISE = np.array([0.001, 0.001, 0.005, 0.01, 0.01, 0.05])
# The stock figures, and two fits to the laps of a real Chronos from CRS that predict equally well.
_FITTED = "inertia df bf dr br cm1 cd0 cd2 steer_gain"
_REAL_CARS = (
    (0.000505, 0.65, 5.2, 1.0, 8.5, 0.98, 0.085, 0.0275, 1),
    (0.0013, 1.09, 1.78, 0.52, 18.9, 1.09, 0.248, 0.058, 1),
    (0.0013, 0.58, 14.6, 0.98, 4.06, 1.24, 0.258, 0.085, 0.56),
)
_BY_WEIGHT = "car_mass car_inertia car_df car_dr car_cm1 car_cm2 car_cd0 car_cd1 car_cd2"
_FACTORS = {
    _BY_WEIGHT: (0.8, 1.3),
    "car_lf": (0.85, 1.15),
    "car_lr": (0.85, 1.15),
    "car_df": (0.75, 1.3),
    "car_dr": (0.75, 1.3),
    "car_bf": (0.8, 1.25),
    "car_br": (0.8, 1.25),
    "car_cf": (0.85, 1.15),
    "car_cr": (0.85, 1.15),
    "car_inertia": (0.8, 1.8),
    "car_cm1 car_cm2": (0.9, 1.2),
    "car_cd0 car_cd1 car_cd2": (0.6, 1.2),
    "car_steer_gain": (0.9, 1.15),
}
_MEASURED, _MEASURING_ERROR = ("car_mass", "car_lf", "car_lr"), 0.05
_VALUES = {
    "car_steer_trim": (-0.03, 0.03),
    "delay": (0.02, 0.06),
    "car_steer_lag": (0.01, 0.04),
    "car_pose_offset": (-0.04, 0.04),
}


@dataclass(frozen=True)
class Build:
    """`play` is the steering's backlash in rad. At full power the rear loses `power_slide` of its
    side force. `measured` is what its user tells the product."""

    figures: dict[str, float]
    noise: float = 1.0
    play: float = 0.0
    power_slide: float = 0.0
    measured: dict[str, float] = field(default_factory=dict)


STOCK = Build(model_in(Settings()))


def random_build(number: int) -> Build:
    """A blend of the real cars, with each figure moved by chance."""
    random = np.random.default_rng([23, number])
    blend = np.exp(random.dirichlet([0.7] * len(_REAL_CARS)) @ np.log(_REAL_CARS)).tolist()
    figures = STOCK.figures | {f"car_{n}": v for n, v in zip(_FITTED.split(), blend, strict=True)}
    for names, span in _FACTORS.items():
        factor = random.uniform(*span)
        figures |= {name: figures[name] * factor for name in names.split()}
    figures |= {name: random.uniform(*span) for name, span in _VALUES.items()}
    errors = {name: random.uniform(-_MEASURING_ERROR, _MEASURING_ERROR) for name in _MEASURED}
    measured = {name: figures[name] * (1 + error) for name, error in errors.items()}
    flaws = random.uniform(1, 2.5), random.uniform(0, 0.02), random.uniform(0, 0.3)
    return Build(figures, *flaws, measured)


class OwnCar:
    """It notes for itself how near the border it came: `track_use`, `touched` and `departures`."""

    def __init__(self, build: Build, track: Track, random_seed: int = 0) -> None:
        self.build, self._track = build, track
        self._random = np.random.default_rng(random_seed)
        self.state = [*track.pose(0.0), 0.0, 0.0, 0.0]
        self.time: float | None = None
        self.track_use, self.departures = 0.0, 0
        self._queue: deque[tuple[float, float, float]] = deque()
        self._torque = self._steer = self._servo = self._wheels = self._progress = 0.0
        self._off_track = False

    @property
    def touched(self) -> bool:
        return self.track_use > 1 - self.build.figures["car_width"] / self._track.min_width

    def command(self, torque: float, steer: float, stamp: float) -> None:
        self._queue.append((stamp + self.build.figures["delay"], torque, steer))

    def advance_to(self, time: float) -> np.ndarray | None:
        self.time = time if self.time is None else self.time
        while self.time < time:
            while self._queue and self._queue[0][0] <= self.time:
                _, self._torque, self._steer = self._queue.popleft()
            until = min(self.time + _STEP, time, self._queue[0][0] if self._queue else time)
            self._move(until - self.time)
            self.time = until
        x, y, yaw, vx, vy, yaw_rate = self.state
        self._progress, use = self._track.project(x, y, self._progress)
        self.departures += use > 1 and not self._off_track
        self.track_use, self._off_track = max(self.track_use, use), use > 1
        ahead = self.build.figures["car_pose_offset"]
        x, y, vy = x + ahead * math.cos(yaw), y + ahead * math.sin(yaw), vy + ahead * yaw_rate
        noise = self._random.standard_normal(6) * _NOISE * self.build.noise
        return np.array([x, y, math.remainder(yaw, math.tau), vx, vy, yaw_rate]) + noise

    def _move(self, step: float) -> None:
        build, car = self.build, self.build.figures
        target = car["car_steer_gain"] * self._steer + car["car_steer_trim"]
        self._servo += (target - self._servo) * step / max(car["car_steer_lag"], step)
        slack = build.play / 2
        wheels = self._wheels = min(max(self._wheels, self._servo - slack), self._servo + slack)

        x, y, yaw, vx, vy, yaw_rate = self.state
        rolling = max(abs(vx), 0.3)  # Below this, the tyres only damp the sliding.
        front_slip = math.atan((vx * math.tan(wheels) - vy - car["car_lf"] * yaw_rate) / rolling)
        rear_slip = math.atan((car["car_lr"] * yaw_rate - vy) / rolling)
        front = car["car_df"] * math.sin(car["car_cf"] * math.atan(car["car_bf"] * front_slip))
        rear = car["car_dr"] * math.sin(car["car_cr"] * math.atan(car["car_br"] * rear_slip))
        rear *= 1 - build.power_slide * abs(self._torque)
        drag = car["car_cd0"] + car["car_cd1"] * abs(vx) + car["car_cd2"] * vx**2
        drive = (car["car_cm1"] - car["car_cm2"] * vx) * self._torque - drag * math.tanh(vx / 0.02)

        across = front * math.cos(wheels)
        ax = (drive - front * math.sin(wheels)) / car["car_mass"] + vy * yaw_rate
        ay = (rear + across) / car["car_mass"] - vx * yaw_rate
        yaw_rate += step * (across * car["car_lf"] - rear * car["car_lr"]) / car["car_inertia"]
        vx, vy, heading = vx + step * ax, vy + step * ay, yaw + step * yaw_rate / 2
        x += step * (vx * math.cos(heading) - vy * math.sin(heading))
        y += step * (vx * math.sin(heading) + vy * math.cos(heading))
        self.state = [x, y, yaw + step * yaw_rate, vx, vy, yaw_rate]


def write_log(
    path: Path, build: Build, seconds: float, rate: float = 100, max_speed: float = 2
) -> Path:
    """A CSV log of the car on `demo`, under a controller that knows its figures."""
    track = track_named("demo")
    car = OwnCar(build, track)
    controller = Controller(Settings(autostart=True, max_speed=max_speed, **build.figures), track)
    lines, command = ["t,x,y,yaw,vx,vy,yaw_rate,torque,steer"], None
    for tick in range(1, round(seconds * rate)):
        state = CarState(tick / rate, *car.advance_to(tick / rate).tolist())
        if new := controller.on_state(state, state.time):
            command = new
            car.command(command.torque, command.steer, state.time)
        row = state.time, *state.body, command.torque, command.steer
        lines.append(",".join(f"{value:.5f}" for value in row))
    path.write_text("\n".join(lines) + "\n")
    return path
