"""An F1TENTH car as rigid bodies in MuJoCo, which has no tyre model in common with the controller.

It needs `pip install mujoco`.
"""

import math
from collections import deque
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from benchmarks.f1tenth import MAPS, tune
from benchmarks.f1tenth_cars import RAMP, ParticleFilter, Walls
from coat_mpc_ros.track.geometry import Track

_LF, _LR, _HALF_TRACK, _RADIUS, _LOCK = 0.17, 0.155, 0.12, 0.05, 0.36
_DELAY, _SERVO_RATE, _LASER = 0.04, 3.2, 0.27
_FRICTION = 0.8
_TOLD = {"car_mass": 3.7, "car_lf": _LF, "car_lr": _LR, "max_steer": _LOCK}


def _wheel(name: str, x: float, y: float) -> str:
    steers = f'<joint name="steer_{name}" axis="0 0 1" damping="0.5" armature="0.002"/>' * (x > 0)
    return f"""
      <body pos="{x} {y} -0.02">{steers}<geom size="0.01" mass="0.02" contype="0" conaffinity="0"/>
        <body><joint name="{name}" axis="0 1 0" armature="0.0002"/>
          <geom type="ellipsoid" size="{_RADIUS} 0.02 {_RADIUS}" mass="0.1"/></body></body>"""


_WHEELS = {"fl": (_LF, 1), "fr": (_LF, -1), "rl": (-_LR, 1), "rr": (-_LR, -1)}
# One tendon over all wheels is a four-wheel drive with open differentials.
_MODEL = f"""
<mujoco>
  <option timestep="0.002" cone="elliptic" impratio="5" integrator="implicitfast"/>
  <default><geom friction="{_FRICTION} 0 0" solref="0.02 1"/></default>
  <worldbody>
    <geom type="plane" size="0 0 1"/>
    <body pos="0 0 0.07"><freejoint/>
      <geom type="box" size="0.2 0.09 0.03" mass="3.26" contype="0" conaffinity="0"/>
      {"".join(_wheel(name, x, side * _HALF_TRACK) for name, (x, side) in _WHEELS.items())}
    </body>
  </worldbody>
  <tendon><fixed name="shaft">
    {"".join(f'<joint joint="{name}" coef="{_RADIUS / 4}"/>' for name in _WHEELS)}
  </fixed></tendon>
  <actuator>
    <velocity tendon="shaft" kv="30" forcerange="-25 25"/>
    <position joint="steer_fl" kp="6"/><position joint="steer_fr" kp="6"/>
  </actuator>
</mujoco>"""


class RigidCar:
    def __init__(self, track: Track, random_seed: int) -> None:
        import mujoco

        model = mujoco.MjModel.from_xml_string(_MODEL)
        self._data, self._period = mujoco.MjData(model), model.opt.timestep
        self._step = partial(mujoco.mj_step, model, self._data)
        x, y, yaw = track.pose(0.0)
        self._data.qpos[:7] = x, y, 0.07, math.cos(yaw / 2), 0, 0, math.sin(yaw / 2)
        self._walls, self._localiser = Walls(track), ParticleFilter(0.025, random_seed)
        self._queue: deque[tuple[float, float, float]] = deque()
        self._target, self._ramped = np.zeros(2), np.zeros(2)
        self.room = math.inf

    def command(self, speed: float, steer: float, stamp: float) -> None:
        self._queue.append((stamp + _DELAY, speed, steer))

    def advance_to(self, time: float) -> list[float]:
        data, most = self._data, np.array([RAMP, _SERVO_RATE]) * self._period
        while data.time < time:
            while self._queue and self._queue[0][0] <= data.time:
                self._target[:] = self._queue.popleft()[1:]
            self._ramped += np.clip(self._target - self._ramped, -most, most)
            speed, steer = self._ramped
            inward = math.tan(steer) * _HALF_TRACK / (_LF + _LR)  # Ackermann's linkage.
            data.ctrl[:] = speed, *(math.atan(math.tan(steer) / (1 + s * inward)) for s in (-1, 1))
            self._step()
        x, y, _, w, _, _, z = data.qpos[:7].tolist()
        yaw = 2 * math.atan2(z, w)
        velocity = complex(*data.qvel[:2]) * complex(math.cos(yaw), -math.sin(yaw))
        self.room = min(self.room, self._walls.room(x, y, yaw))
        state = [x, y, yaw, velocity.real, velocity.imag, float(data.qvel[5])]
        return self._localiser.pose(time, state, _LASER - _LR)


def rigid_car() -> None:
    runs = Parallel(-1)(delayed(tune)(RigidCar, _TOLD, 0, track=track) for track in MAPS)
    print("| Map | Status | Seed lap | Best lap | Least room | Driven |")
    for number, run in enumerate(runs):
        seed, best = (run[key] or math.nan for key in ("seed_lap_time", "best_lap_time"))
        print(
            f"| {number} | {run['status']} | {seed:.2f} s | {best:.2f} s | {run['room']:.2f} m "
            f"| {run['seconds_driven']} s |"
        )
