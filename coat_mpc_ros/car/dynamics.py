"""The Pacejka bicycle model, written once for the solver, the delay, the simulator and the fit.

The state is (x, y, yaw, vx, vy, yaw rate) of the centre of mass. Every drivetrain is written as a
motor with drag. `car` holds the parameters: numbers, or the symbols that `symbolic_car` makes.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar, cast

import casadi as ca

from coat_mpc_ros.car.compiled import Compiled
from coat_mpc_ros.car.drivetrain import Forces, Motor, drivetrain
from coat_mpc_ros.car.state import GRAVITY, Command
from coat_mpc_ros.settings.catalogue import CAR_NAMES, CarSettings

Expression = Any  # A casadi symbol, or a number.
Car = TypeVar("Car", bound=CarSettings)

_FRICTION_ONSET = 0.05  # m/s. Friction fades in over this speed, so a standing car stays put.
_RK4_STABLE_UP_TO = 2.5  # Decay rate × step. The exact limit is 2.78.
_MOST_TRANSFER = 0.5  # Of an axle's load.
_MOST_FOR_DRIVING = 0.8  # Of the tyres' peak. A speed loop knows no limit, and may ask for more.
_NO_LAG = 1e-12  # s. It stands in for 0 as a divisor.
MOTION_STEP = 0.0085  # s
_STEPS_PER_CALL = 4  # One call then covers a period at 30 Hz.
_FORCE_NAMES = [f"car_{name}" for name in Forces._fields]


class Grip(NamedTuple):
    """Factors on the model's tyre forces."""

    front: Expression
    rear: Expression


FULL_GRIP = Grip(1.0, 1.0)


def figures(car: CarSettings) -> list[float]:
    """The model's parameters, with the drivetrain's forces in place of a motor's."""
    forces = dict(zip(_FORCE_NAMES, drivetrain(car).forces(car), strict=True))
    return [forces[name] if name in forces else getattr(car, name) for name in CAR_NAMES]


def symbolic_car(symbols: Expression) -> CarSettings:
    """A car whose parameters are given at run time, in the order of `figures`."""
    named = dict(zip(CAR_NAMES, ca.vertsplit(symbols), strict=True))
    return cast(CarSettings, SimpleNamespace(**named))


def with_grip(car: Car, share: Expression) -> Car:
    """The car on a floor that has this share of the grip."""
    return altered(car, car_df=share * car.car_df, car_dr=share * car.car_dr)


def with_forces(car: Car, forces: Forces) -> Car:
    """The car with a motor that has these forces, whatever its drivetrain."""
    return altered(car, car_speed_lag=0.0, **dict(zip(_FORCE_NAMES, forces, strict=True)))


def altered(car: Car, **values: Expression) -> Car:
    """An unchecked copy. Unlike `changed`, it takes symbols, and is quick enough for every step."""
    other = copy(car)
    vars(other).update(values)
    return other


def cornering_force(car: CarSettings) -> Expression:
    """The sideways force in a steady turn when the weaker axle is at its peak."""
    return (car.car_lf + car.car_lr) * ca.fmin(car.car_df / car.car_lr, car.car_dr / car.car_lf)


def wheel_angle(car: CarSettings, steer: Expression) -> Expression:
    """Where the servo takes the wheels for the command `steer`."""
    return car.car_steer_gain * steer + car.car_steer_trim


def steer_for_turn(car: CarSettings, speed: float, curvature: float) -> float:
    """The command that holds a steady turn, while the tyres' forces grow with their slip."""
    wheelbase = car.car_lf + car.car_lr
    force = car.car_mass * speed**2 * curvature / wheelbase
    front_slip = force * car.car_lr / (car.car_df * car.car_cf * car.car_bf)
    rear_slip = force * car.car_lf / (car.car_dr * car.car_cr * car.car_br)
    wheels = math.atan(wheelbase * curvature) + front_slip - rear_slip
    return (wheels - car.car_steer_trim) / car.car_steer_gain


def turned_wheels(
    car: CarSettings, wheels: Expression, steer: Expression, duration: Expression
) -> Expression:
    """The wheels' angle after `duration` seconds of the command `steer`."""
    target = wheel_angle(car, steer)
    return target + (wheels - target) * ca.exp(-duration / ca.fmax(car.car_steer_lag, _NO_LAG))


def shifted(state: Sequence[Expression], ahead: Expression) -> list[Expression]:
    """The state of the point that lies `ahead` metres further along the car's axis."""
    x, y, yaw, vx, vy, yaw_rate = state
    cos, sin = ca.cos(yaw), ca.sin(yaw)
    return [x + ahead * cos, y + ahead * sin, yaw, vx, vy + ahead * yaw_rate, yaw_rate]


def drag(car: CarSettings, speed: Expression) -> Expression:
    return Motor().forces(car).drag(speed)


def motor_force(car: CarSettings, speed: Expression, torque: Expression) -> Expression:
    return Motor().forces(car).motor(speed, torque)


def slip_angles(
    car: CarSettings, state: Expression, steer: Expression, step: float
) -> tuple[Expression, Expression]:
    """The front and the rear slip angle, for an integrator with steps of at most `step` seconds.

    Slip divides by the speed, so the model is singular at rest and stiff near it. The speed is
    therefore given a smooth floor, just high enough to keep RK4 stable.
    """
    front = car.car_df * car.car_cf * car.car_bf
    rear = car.car_dr * car.car_cr * car.car_br
    turning = (front * car.car_lf**2 + rear * car.car_lr**2) / car.car_inertia
    floor = ca.fmax((front + rear) / car.car_mass, turning) * step / _RK4_STABLE_UP_TO
    vx, vy, yaw_rate = state[3], state[4], state[5]
    speed = ca.sqrt(ca.sqrt((vx**2) ** 2 + floor**4))
    return (
        steer * vx / speed - ca.atan((vy + car.car_lf * yaw_rate) / speed),
        ca.atan((car.car_lr * yaw_rate - vy) / speed),
    )


def magic_formula(stiffness: Expression, shape: Expression, slip: Expression) -> Expression:
    """A tyre's force as a share of its peak, by Pacejka's B and C."""
    return ca.sin(shape * ca.atan(stiffness * slip))


def axle_loads(car: CarSettings, forwards: Expression) -> Grip:
    """Each axle's load as a share of that at rest, at an acceleration of `forwards` m/s²."""
    moment = car.car_height * forwards / GRAVITY
    shares = -moment / car.car_lr, moment / car.car_lf
    return Grip(*(1 + ca.fmin(ca.fmax(s, -_MOST_TRANSFER), _MOST_TRANSFER) for s in shares))


def left_for_turning(car: CarSettings, drive: Expression) -> Expression:
    """The share of the sideways force that remains beside the force `drive`: a friction circle."""
    used = ca.fmin((drive / (car.car_df + car.car_dr)) ** 2, _MOST_FOR_DRIVING**2)
    return ca.if_else(car.car_height > 0, ca.sqrt(1 - used), 1)


def tyre_forces(
    car: CarSettings, state: Expression, steer: Expression, step: float
) -> tuple[Expression, Expression]:
    front_slip, rear_slip = slip_angles(car, state, steer, step)
    return (
        car.car_df * magic_formula(car.car_bf, car.car_cf, front_slip),
        car.car_dr * magic_formula(car.car_br, car.car_cr, rear_slip),
    )


def derivative(
    car: CarSettings,
    state: Expression,
    torque: Expression,
    steer: Expression,
    step: float,
    grip: Grip = FULL_GRIP,
) -> Expression:
    """The rate of change of `state`.

    Here, as for the tyres, `steer` is the angle that the wheels have.
    """
    _, _, yaw, vx, vy, yaw_rate = ca.vertsplit(state)
    front, rear = tyre_forces(car, state, steer, step)
    drive = motor_force(car, vx, torque) - drag(car, ca.fabs(vx)) * ca.tanh(vx / _FRICTION_ONSET)
    loads = axle_loads(car, drive / car.car_mass)
    left = left_for_turning(car, drive)
    front, rear = grip.front * loads.front * left * front, grip.rear * loads.rear * left * rear
    return ca.vertcat(
        vx * ca.cos(yaw) - vy * ca.sin(yaw),
        vx * ca.sin(yaw) + vy * ca.cos(yaw),
        yaw_rate,
        (drive - front * ca.sin(steer)) / car.car_mass + vy * yaw_rate,
        (rear + front * ca.cos(steer)) / car.car_mass - vx * yaw_rate,
        (front * car.car_lf * ca.cos(steer) - rear * car.car_lr) / car.car_inertia,
    )


def runge_kutta(
    slope: Callable[[Expression], Expression], state: Expression, step: Expression
) -> Expression:
    k1 = slope(state)
    k2 = slope(state + step / 2 * k1)
    k3 = slope(state + step / 2 * k2)
    k4 = slope(state + step * k3)
    return state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def integrate(
    car: CarSettings,
    state: Expression,
    wheels: Expression,
    command: tuple[Expression, Expression],
    step: Expression,
    longest_step: float,
    grip: Grip = FULL_GRIP,
) -> tuple[Expression, Expression]:
    """The state and the wheels' angle after `step` seconds of a (torque, steer) command.

    A quick servo would make RK4 unstable, so its lag is solved exactly, and the tyres get the
    wheels' mean angle over the step.
    """
    torque, steer = command
    turned = turned_wheels(car, wheels, steer, step)
    mean = wheel_angle(car, steer) - (turned - wheels) * car.car_steer_lag / step
    state = runge_kutta(lambda x: derivative(car, x, torque, mean, longest_step, grip), state, step)
    return state, turned


@cache
def _compiled_motion() -> Compiled:
    packed = ca.SX.sym("packed", 12 + len(CAR_NAMES))
    state, symbols = packed[:6], symbolic_car(packed[12:])
    wheels, torque, steer, duration, *grip = ca.vertsplit(packed[6:12])
    step = duration / _STEPS_PER_CALL
    for _ in range(_STEPS_PER_CALL):
        state, wheels = integrate(
            symbols, state, wheels, (torque, steer), step, MOTION_STEP, Grip(*grip)
        )
    return Compiled(packed, ca.vertcat(state, wheels))


class Motion:
    """Moves a state forward in time under a held command. `car` may be replaced at any time."""

    def __init__(self, car: CarSettings) -> None:
        self.car = car
        self._move = copy(_compiled_motion())

    @property
    def car(self) -> CarSettings:
        return self._car

    @car.setter
    def car(self, car: CarSettings) -> None:
        self._car, self.figures = car, figures(car)

    def advance(
        self, state: Sequence[float], command: Command, duration: float, grip: Grip = FULL_GRIP
    ) -> list[float]:
        """The state after `duration` seconds of `command`.

        A seventh number in `state` is the wheels' angle. Without it, the servo has settled.
        """
        moved = [*state, wheel_angle(self.car, command.steer)][:7]
        calls = math.ceil(duration / (_STEPS_PER_CALL * MOTION_STEP))
        for _ in range(calls):
            held = command.drive, command.steer, duration / calls
            moved = self._move((*moved, *held, *grip, *self.figures))
        return moved[: len(state)]
