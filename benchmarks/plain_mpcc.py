"""The baseline for the control step: a textbook MPCC, driven stage by stage from Python.

It uses acados's own integrator (three RK4 steps), default HPIPM settings and `AcadosOcpSolver`.
It has no slip limits and no terminal condition.
"""

import contextlib
import ctypes
import tempfile
from pathlib import Path

import casadi as ca
import numpy as np

from coat_mpc_ros.car.dynamics import Motion, derivative
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.control.acados_versions import Acados
from coat_mpc_ros.control.build import solver_library
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.geometry import Track


class PlainMpcc:
    def __init__(self, settings: Settings, track: Track) -> None:
        self._settings, self._track = settings, track
        self._motion = Motion(settings)
        self._last = Command(0.0, 0.0)
        acados = Acados.find()
        ctypes.CDLL(str(solver_library(settings)))  # Brings in acados's own libraries.
        template = acados.import_template()
        ocp = template.AcadosOcp()
        self._formulate(ocp)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            ocp.code_export_directory = str(Path(folder, "code"))
            with contextlib.redirect_stdout(None):
                self._solver = template.AcadosOcpSolver(ocp, verbose=False)
        self._states = np.zeros((settings.horizon + 1, 9))
        self._inputs = np.zeros((settings.horizon, 3))
        self._states[:, 8] = 0.5 / settings.rate * np.arange(settings.horizon + 1)
        self._states[:, :3] = [track.pose(s) for s in self._states[:, 8]]
        self._states[:, 3] = 0.5

    def _formulate(self, ocp) -> None:  # type: ignore[no-untyped-def]
        settings = self._settings
        x, u, p = ca.SX.sym("x", 9), ca.SX.sym("u", 3), ca.SX.sym("p", 7)
        model, limits, options = ocp.model, ocp.constraints, ocp.solver_options
        model.name, model.x, model.u, model.p = "plain", x, u, p
        step = 1 / settings.rate / 3
        model.f_expl_expr = ca.vertcat(derivative(settings, x[:6], x[6], x[7], step), u)
        cos, sin = ca.cos(p[2]), ca.sin(p[2])
        contour = cos * (x[1] - p[1]) - sin * (x[0] - p[0])
        lag = cos * (x[0] - p[0]) + sin * (x[1] - p[1]) - (x[8] - p[3])
        effort = 0.1 * u[0] ** 2 + 0.3 * u[1] ** 2 + 0.2 * u[2] ** 2
        ocp.cost.cost_type = "EXTERNAL"
        model.cost_expr_ext_cost = p[4] * contour**2 + p[5] * lag**2 + effort - p[6] * x[8]
        model.con_h_expr = contour
        limits.x0 = np.zeros(9)
        limits.idxbu = np.arange(3)
        limits.lbu, limits.ubu = np.array([-0.5, -2, 0]), np.array([0.5, 2, 3.5])
        limits.idxbx, limits.idxsbx = np.array([3, 5, 6, 7]), np.arange(2)
        limits.lbx, limits.ubx = np.array([0, -4, 0, -0.35]), np.array([3.2, 4, 1, 0.35])
        limits.lh, limits.uh, limits.idxsh = np.array([-0.13]), np.array([0.13]), np.arange(1)
        ocp.cost.zl = ocp.cost.zu = ocp.cost.Zl = ocp.cost.Zu = np.full(3, 100.0)
        ocp.parameter_values = np.ones(7)
        ocp.dims.N, options.tf = settings.horizon, settings.horizon / settings.rate
        options.sim_method_num_steps, options.levenberg_marquardt = 3, 1e-3

    def step(self, state: CarState, progress: float) -> Command:
        settings, solver, states, inputs = self._settings, self._solver, self._states, self._inputs
        body = [state.x, state.y, state.yaw, state.vx, state.vy, state.yaw_rate]
        body = self._motion.advance(body, self._last, settings.delay)
        progress, _ = self._track.project(body[0], body[1], progress)
        states[:-1], inputs[:-1] = states[1:], inputs[1:]
        states[0] = (*body, self._last.torque, self._last.steer, progress)
        weights = settings.q_contour, settings.q_lag, settings.q_progress
        for k, x in enumerate(states):
            solver.set(k, "x", x)
            solver.set(k, "p", np.array([*self._track.pose(x[8]), x[8], *weights]))
        for k, u in enumerate(inputs):
            solver.set(k, "u", u)
        solver.set(0, "lbx", states[0])
        solver.set(0, "ubx", states[0])
        solver.solve()
        states[:] = [solver.get(k, "x") for k in range(len(states))]
        inputs[:] = [solver.get(k, "u") for k in range(len(inputs))]
        self._last = Command(*states[1, 6:8])
        return self._last
