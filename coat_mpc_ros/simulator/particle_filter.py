"""The errors of a particle filter's poses, for the simulated car."""

import cmath
import math

import numpy as np

from coat_mpc_ros.car.state import CarState

_YAW_PER_METRE = 0.6  # The heading's noise in rad, for each metre of the position's.
_JITTER = 0.012  # s by which the time of a scan varies against its stamp.
_TAILS = 4  # Student's degrees of freedom.


def as_localised(state: CarState, noise: float, random: np.random.Generator) -> CarState:
    """`noise` is the standard deviation of x and y, in m. The only twist is the wheels' speed."""
    errors = random.standard_t(_TAILS, 3) * math.sqrt((_TAILS - 2) / _TAILS) * noise
    late = _JITTER * random.standard_normal()
    moved = late * complex(state.vx, state.vy) * cmath.exp(1j * state.yaw)
    x, y = state.x + moved.real + errors[0], state.y + moved.imag + errors[1]
    yaw = state.yaw + late * state.yaw_rate + _YAW_PER_METRE * errors[2]
    return CarState(state.time, float(x), float(y), float(yaw), state.vx)
