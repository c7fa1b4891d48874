"""A car's least lap time, by optimal control on the equations of `random_cars.OwnCar`.

The casadi that comes with acados has no IPOPT, so this program runs in an environment of its own,
and imports nothing of the package. It reads a problem as JSON, and prints the time in seconds.
"""

import json
import sys
from typing import Any

import casadi as ca
import numpy as np

_TORQUE_RATE, _WHEEL_RATE = 10.0, 8.0  # /s and rad/s: quicker than any servo.
_SMOOTHING = 1e-5  # A trace of cost on the inputs, without which IPOPT wanders.
_STATES = 7  # Offset, heading against the centre line, vx, vy, yaw rate, torque, wheels' angle


def _slope(problem: dict[str, Any]) -> ca.Function:
    """The state's change with distance along the centre line, and the time that a metre takes."""
    car = problem["car"]
    state, rates, bend = ca.SX.sym("x", _STATES), ca.SX.sym("u", 2), ca.SX.sym("bend")
    offset, heading, vx, vy, yaw_rate, torque, wheels = ca.vertsplit(state)
    front_slip = ca.atan((vx * ca.tan(wheels) - vy - car["car_lf"] * yaw_rate) / vx)
    rear_slip = ca.atan((car["car_lr"] * yaw_rate - vy) / vx)
    front = car["car_df"] * ca.sin(car["car_cf"] * ca.atan(car["car_bf"] * front_slip))
    rear = car["car_dr"] * ca.sin(car["car_cr"] * ca.atan(car["car_br"] * rear_slip))
    rear *= 1 - problem["power_slide"] * torque
    drag = car["car_cd0"] + car["car_cd1"] * vx + car["car_cd2"] * vx**2
    drive = (car["car_cm1"] - car["car_cm2"] * vx) * torque - drag
    across = front * ca.cos(wheels)
    progress = (vx * ca.cos(heading) - vy * ca.sin(heading)) / (1 - bend * offset)
    change = ca.vertcat(
        vx * ca.sin(heading) + vy * ca.cos(heading),
        yaw_rate - bend * progress,
        (drive - front * ca.sin(wheels)) / car["car_mass"] + vy * yaw_rate,
        (rear + across) / car["car_mass"] - vx * yaw_rate,
        (across * car["car_lf"] - rear * car["car_lr"]) / car["car_inertia"],
        rates,
    )
    return ca.Function("slope", [state, rates, bend], [change / progress, 1 / progress])


def least_lap(problem: dict[str, Any]) -> float:
    """A periodic lap by the midpoint rule. `turns` has the centre line's turn in each `step`."""
    step, car = problem["step"], problem["car"]
    bends = np.array(problem["turns"]) / step
    opti = ca.Opti()
    states, rates = opti.variable(_STATES, len(bends)), opti.variable(2, len(bends))
    following = ca.horzcat(states[:, 1:], states[:, 0])
    change, pace = _slope(problem).map(len(bends))((states + following) / 2, rates, bends[None])
    opti.subject_to(ca.vec(following - states - step * change) == 0)
    lock = car["car_steer_gain"] * problem["max_steer"]
    for values, low, high in (
        (states[0, :], -ca.DM(problem["right"]).T, ca.DM(problem["left"]).T),
        (states[1, :], -1.2, 1.2),
        (states[2, :], 0.3, problem["max_speed"]),
        (states[3, :], -1, 1),
        (states[5, :], 0, 1),
        (states[6, :], car["car_steer_trim"] - lock, car["car_steer_trim"] + lock),
        (rates[0, :], -_TORQUE_RATE, _TORQUE_RATE),
        (rates[1, :], -_WHEEL_RATE, _WHEEL_RATE),
    ):
        opti.subject_to(opti.bounded(low, values, high))
    lap = step * ca.sum2(pace)
    opti.minimize(lap + _SMOOTHING * step * ca.sumsqr(rates))
    opti.set_initial(states[2, :], 1.0)
    opti.set_initial(states[4, :], bends[None])
    opti.set_initial(states[5, :], 0.3)
    opti.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    return float(opti.solve().value(lap))


def least_lap_of_a_point(problem: dict[str, Any]) -> float:
    """Of a point mass in a friction circle, which no car with that grip can beat.

    Its states are the offset, the heading against the centre line, and the speed.
    """
    step, bends = problem["step"], np.array(problem["turns"])[None] / problem["step"]
    opti = ca.Opti()
    states, inputs = opti.variable(3, bends.size), opti.variable(2, bends.size)
    following = ca.horzcat(states[:, 1:], states[:, 0])
    offset, heading, speed = ca.vertsplit((states + following) / 2)
    forward, curvature = ca.vertsplit(inputs)
    stretch = (1 - bends * offset) / ca.cos(heading)
    change = ca.vertcat(
        stretch * ca.sin(heading), stretch * curvature - bends, stretch * forward / speed
    )
    opti.subject_to(ca.vec(following - states - step * change) == 0)
    opti.subject_to(forward**2 + (curvature * speed**2) ** 2 <= problem["grip"] ** 2)
    for values, low, high in (
        (states[0, :], -ca.DM(problem["right"]).T, ca.DM(problem["left"]).T),
        (states[1, :], -1.3, 1.3),
        (states[2, :], 0.5, problem["max_speed"]),
        (forward, -problem["ramp"], problem["ramp"]),
        (curvature, -problem["curvature"], problem["curvature"]),
    ):
        opti.subject_to(opti.bounded(low, values, high))
    lap = step * ca.sum2(stretch / speed)
    opti.minimize(lap + _SMOOTHING * step * ca.sumsqr(inputs))
    opti.set_initial(states[2, :], 1.5)
    opti.set_initial(curvature, bends)
    opti.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    return float(opti.solve().value(lap))


if __name__ == "__main__":
    given = json.load(sys.stdin)
    print(least_lap(given) if "car" in given else least_lap_of_a_point(given))
