"""The optimal control problem.

State      x, y, yaw, vx, vy, yaw rate, drive, steer, progress s, the servo's angle still to go
Input      the rates of drive, of the angle that the wheels are sent to, and of progress
Parameter  per stage: the track table's row and s nearest the previous plan, weights, each axle's
           grip, the factor on lengthwise acceleration, and the car

The car holds each command for a whole period, and the discrete dynamics do the same.
"""

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from coat_mpc_ros.car.drivetrain import drivetrain
from coat_mpc_ros.car.dynamics import (
    FULL_GRIP,
    Grip,
    drag,
    integrate,
    motor_force,
    slip_angles,
    symbolic_car,
    wheel_angle,
    with_grip,
)
from coat_mpc_ros.control.speeds import COMBINED
from coat_mpc_ros.settings import WEIGHT_NAMES
from coat_mpc_ros.settings.catalogue import CAR_NAMES, DriveSettings

NAME = "mpcc"
STATES, INPUTS = 10, 3
X, Y, YAW, VX, VY, YAW_RATE, TORQUE, STEER, PROGRESS, SERVO = range(STATES)
TORQUE_RATE, WHEEL_RATE, PROGRESS_RATE = range(INPUTS)
POSE, BODY = slice(X, VX), slice(X, TORQUE)
BOUNDED = (VX, YAW_RATE, TORQUE, STEER)


class Row(NamedTuple):
    """A row of the track table. horizon.c knows the columns by these names too."""

    x: Any  # Of the centre line.
    y: Any
    cos: Any
    sin: Any
    curvature: Any
    middle: Any  # Of the lane: its offset, its half-width, and its margin to the border.
    half: Any
    margin: Any
    line: Any  # Of the line to follow: its offset and its heading.
    line_cos: Any
    line_sin: Any
    end: Any  # How far to the left of that line a plan should end.
    end_speed: Any  # The speed limit at a plan's end.
    per_limit: Any  # 1 ÷ the limit of acceleration here, or 0 for none.
    grip: Any  # The floor's, as a share of the model's.
    end_share: Any  # Of `end_speed`: what the limit here and ahead leaves of it.
    # The rest is 0 except during a manoeuvre.
    aside: Any  # m to the left of the line.
    steering: Any  # rad/m by which the wheels are to turn.
    per_top_speed: Any  # 1 ÷ the speed limit here.
    per_acceleration: Any  # 1 ÷ the limit of acceleration here, in place of `per_limit`.


TRACK_COLUMNS, LANE_COLUMNS = len(Row._fields), Row._fields.index("per_limit")
LIMIT_COLUMNS = slice(LANE_COLUMNS, Row._fields.index("aside"))
MANOEUVRE_COLUMNS = slice(LIMIT_COLUMNS.stop, TRACK_COLUMNS)
PARAMETERS = TRACK_COLUMNS + 1 + len(WEIGHT_NAMES) + len(FULL_GRIP) + 1 + len(CAR_NAMES)

_PROGRESS_SPEED_MARGIN = 1.8  # Cutting a corner makes progress faster than the car moves.
# Shares of the slip angle at which a tyre's force peaks. Near the peak the linearised force has
# no slope, the iterations diverge, and the car spins. The rear must hold on longer than the front.
_FRONT_SLIP, _REAR_SLIP = 0.82, 0.7
# With a limit of acceleration, the car is driven at its grip for most of a lap. The rear then keeps
# a tenth of its force in reserve, because power takes some away, and a spin gives no warning.
_LIMITED_REAR_SLIP = 0.5
_LARGEST_PEAK_SLIP = 0.5  # rad, for tyre curves without a peak.
# A plan must end pointing along its line, and is drawn to the race line or the lane's middle there.
# A free end runs straight on at the next turn. The plan then bends too late, or the wrong way.
_END_HEADING = 0.35  # Sine of the angle to the line.
_END_CENTRING = 30.0  # Cost of ending at the lane's edge.
_LONGEST_RK4_STEP = 0.017  # s per RK4 step.
# Costs of exceeding a soft limit, as (linear, quadratic).
_STATE_PENALTY = (100.0, 100.0)
_LANE_PENALTY = (13.0, 13.0)  # Per margin, so that wide and narrow tracks are guarded alike.
_FAR_LANE_BOUND = (
    25.0  # Margins. Each edge of the lane is one-sided, and acados wants a second bound.
)
_SLIP_PENALTY = (20.0, 20.0)
_ACCELERATION_PENALTY = (10.0, 20.0)
_HEADING_PENALTY = (50.0, 7.0)


def formulate(ocp: Any, settings: DriveSettings) -> None:
    """Fill in an AcadosOcp, apart from its horizon, which acados versions name differently."""
    period = 1 / settings.rate
    x, u = ca.SX.sym("x", STATES), ca.SX.sym("u", INPUTS)
    p = ca.SX.sym("p", PARAMETERS)
    car, given = symbolic_car(p[-len(CAR_NAMES) :]), ca.vertsplit(p[: -len(CAR_NAMES)])
    row, (ref_s, *rest) = Row(*given[:TRACK_COLUMNS]), given[TRACK_COLUMNS:]
    q_contour, q_lag, r_torque, r_steer, r_progress, q_progress, *rest = rest
    *factors, lengthwise = rest
    car, grip = with_grip(car, row.grip), Grip(*factors)
    per_acceleration = ca.if_else(row.per_acceleration > 0, row.per_acceleration, row.per_limit)

    model = ocp.model
    model.name, model.x, model.u, model.p = NAME, x, u, p
    torque = x[TORQUE] + period * u[TORQUE_RATE]
    progress = x[PROGRESS] + period * u[PROGRESS_RATE]
    steer = x[STEER] + period * u[WHEEL_RATE] / car.car_steer_gain
    body = x[BODY]
    wheels = wheels_now = wheel_angle(car, x[STEER]) - x[SERVO]
    steps = math.ceil(period / _LONGEST_RK4_STEP)
    step = period / steps
    for _ in range(steps):
        body, wheels = integrate(car, body, wheels, (torque, steer), step, step, grip)
    servo = wheel_angle(car, steer) - wheels
    model.disc_dyn_expr = ca.cse(ca.vertcat(body, torque, steer, progress, servo))

    east, north = x[X] - row.x, x[Y] - row.y
    contour = row.line_cos * (north - row.line * row.cos) - row.aside
    contour -= row.line_sin * (east + row.line * row.sin)
    lag = row.cos * east + row.sin * north - (x[PROGRESS] - ref_s)
    steering = u[WHEEL_RATE] - row.steering * x[VX]
    tracking = q_contour * contour**2 + q_lag * lag**2 - q_progress * x[PROGRESS]
    # Progress is charged at the car's own speed. A charge on the rate of s would tax cut corners,
    # and could be dodged by letting s drift, so the fastest laps would lie at a q_lag near zero.
    effort = r_torque * u[TORQUE_RATE] ** 2 + r_steer * steering**2 + r_progress * x[VX] ** 2
    ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
    model.cost_expr_ext_cost = tracking + effort
    centring = _END_CENTRING * ((contour - row.end) / row.half) ** 2
    model.cost_expr_ext_cost_e = period * (tracking + centring)

    front, rear = slip_angles(car, x, wheels_now, step)
    offset = row.cos * north - row.sin * east - row.middle
    lane = (ca.vertcat(offset, -offset) - row.half) / row.margin
    rear_share = ca.if_else(per_acceleration > 0, _LIMITED_REAR_SLIP, _REAR_SLIP)
    model.con_h_expr = ca.vertcat(
        lane,
        front / (_FRONT_SLIP * _peak_slip(car.car_bf, car.car_cf)),
        rear / (rear_share * _peak_slip(car.car_br, car.car_cr)),
        per_acceleration * _accelerations(car, x, lengthwise),
    )
    across = ca.sin(x[YAW]) * row.line_cos - ca.cos(x[YAW]) * row.line_sin
    speed_limit = row.end_speed * ca.sqrt(ca.fmin(*grip))
    model.con_h_expr_e = ca.vertcat(lane, x[VX] / speed_limit, across / _END_HEADING)
    ocp.parameter_values = np.ones(PARAMETERS)
    _set_limits(ocp, settings)
    _set_options(ocp.solver_options, settings)


def lower_bounds(settings: DriveSettings) -> list[float]:
    """The lower bounds of the states in `BOUNDED`."""
    least_drive, _ = drivetrain(settings).span(settings)
    return [0.0, -settings.max_yaw_rate, least_drive, settings.steer_span[0]]


def upper_bounds(settings: DriveSettings) -> list[float]:
    """The upper bounds of the states in `BOUNDED`."""
    _, most_drive = drivetrain(settings).span(settings)
    return [settings.max_speed, settings.max_yaw_rate, most_drive, settings.steer_span[1]]


def input_bounds(settings: DriveSettings) -> tuple[Any, Any]:
    """The least and the most of each input."""
    drive, steer = drivetrain(settings), settings.max_steer_rate
    least = -drive.braking_rate(settings), -steer, 0.0
    most = drive.rate(settings), steer, _PROGRESS_SPEED_MARGIN * settings.max_speed
    return np.array(least), np.array(most)


def _accelerations(car: Any, x: Any, lengthwise: Any) -> Any:
    """The three accelerations that are limited.

    They are the sideways one, and that combined with speeding up or slowing down.
    """
    sideways = x[VX] * x[YAW_RATE]
    forward = (motor_force(car, x[VX], x[TORQUE]) - drag(car, x[VX])) / car.car_mass
    forward *= lengthwise
    return ca.vertcat(sideways, (forward + sideways) / COMBINED, (forward - sideways) / COMBINED)


def _peak_slip(stiffness: Any, shape: Any) -> Any:
    peak = ca.tan(math.pi / 2 / ca.fmax(shape, 1)) / stiffness
    return ca.fmin(peak, _LARGEST_PEAK_SLIP)


def _set_limits(ocp: Any, settings: DriveSettings) -> None:
    """Set the constraints of `ocp`, and their penalties.

    The inputs have hard limits. Limits on the motion are soft, so a QP is always feasible.
    """
    limits, cost = ocp.constraints, ocp.cost
    limits.x0 = np.zeros(STATES)
    limits.idxbu = np.arange(INPUTS)
    limits.lbu, limits.ubu = input_bounds(settings)

    limits.idxbx, limits.idxsbx = np.array(BOUNDED), np.arange(2)
    limits.lbx = np.array(lower_bounds(settings))
    limits.ubx = np.array(upper_bounds(settings))
    lower, upper = np.repeat([[-_FAR_LANE_BOUND, -1], [0, 1]], [2, 5], axis=1)
    limits.lh, limits.uh, limits.idxsh = lower, upper, np.arange(len(lower))
    kinds = [_STATE_PENALTY, _LANE_PENALTY, _SLIP_PENALTY, _ACCELERATION_PENALTY]
    penalties = np.repeat(kinds, [2, 2, 2, 3], axis=0)
    cost.zl, cost.Zl = cost.zu, cost.Zu = penalties.T

    limits.idxbx_e, limits.lbx_e, limits.ubx_e = limits.idxbx[2:], limits.lbx[2:], limits.ubx[2:]
    limits.lh_e, limits.uh_e, limits.idxsh_e = lower[:4], upper[:4], np.arange(4)
    # acados multiplies stage costs by the period, and leaves the terminal cost alone.
    penalties = np.array([*[_LANE_PENALTY] * 2, _STATE_PENALTY, _HEADING_PENALTY]) / settings.rate
    cost.zl_e, cost.Zl_e = cost.zu_e, cost.Zu_e = penalties.T


def _set_options(options: Any, settings: DriveSettings) -> None:
    options.tf = settings.horizon / settings.rate
    options.integrator_type = "DISCRETE"
    options.nlp_solver_type = "SQP_RTI"
    options.hessian_approx = "GAUSS_NEWTON"
    options.levenberg_marquardt = 0.005
    options.qp_solver = "PARTIAL_CONDENSING_HPIPM"
    options.qp_solver_cond_N = settings.horizon // 4
    options.hpipm_mode = "SPEED_ABS"
    # A looser tolerance leaves the barrier in the solution, which costs lap time.
    options.qp_solver_tol_stat = options.qp_solver_tol_comp = 1e-4
    options.qp_solver_tol_eq = options.qp_solver_tol_ineq = 1e-4
