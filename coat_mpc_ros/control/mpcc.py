"""From a measured state to the next command."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from coat_mpc_ros.car.dynamics import FULL_GRIP, Grip, Motion
from coat_mpc_ros.car.state import CarState, Command
from coat_mpc_ros.control.grip import GripEstimate
from coat_mpc_ros.control.solver import Solver
from coat_mpc_ros.settings import WEIGHT_NAMES, Settings
from coat_mpc_ros.settings.catalogue import WeightSettings
from coat_mpc_ros.track.geometry import Array, Track

_START_SPEED = 0.5  # m/s. The first guess rolls, because a standing car's steering has no effect.
_START_ITERATIONS = 5


class Mpcc:
    """Plans ahead from the state that the car will be in when the command reaches it."""

    def __init__(self, settings: Settings, track: Track) -> None:
        self.solver = Solver(settings, track)
        self.status = 0
        self._settings, self._track = settings, track
        self._motion = Motion(settings)
        self._grip_estimate = GripEstimate(settings)
        self._previous: CarState | None = None
        self._sent: deque[tuple[float, Command]] = deque()
        self._planned_at: float | None = None
        self.set_weights(WeightSettings.values_in(settings))
        self.reset()

    def set_weights(self, weights: Mapping[str, float]) -> None:
        self.solver.weights[:] = [weights[name] for name in WEIGHT_NAMES]

    def reset(self, steer: float = 0.0) -> None:
        """Forget the plan. The motor is taken to be off. The learned grip is kept."""
        self._planned_at = self._previous = None
        self._sent = deque([(-math.inf, Command(0.0, steer))])

    @property
    def path(self) -> Array:
        """The planned x, y and yaw."""
        return self.solver.states[:, :3]

    @property
    def grip(self) -> Grip:
        """What the plan reckons with."""
        return self._grip_estimate.grip if self._settings.learn_grip else FULL_GRIP

    def step(self, state: CarState, progress: float) -> Command | None:
        """The next command, or None when no plan can be found.

        After one failed solve the previous plan serves. After two, planning starts afresh.
        """
        settings = self._settings
        if settings.learn_grip:
            self._learn_grip(state)
        body = self._after_delay(state)
        progress, _ = self._track.project(body[0], body[1], progress)
        stage = 1
        if self._planned_at is not None:
            failed_before = self.status != 0
            age = (state.time - self._planned_at) * settings.rate
            if self._solve(body, progress, age):
                self._planned_at = state.time
            elif failed_before:
                self._planned_at = None
            else:
                stage += round(age)
        if self._planned_at is None:
            self._guess(body, progress)
            if not all(self._solve(body, progress, 0.0) for _ in range(_START_ITERATIONS)):
                return None
            self._planned_at = state.time
        command = self._planned(stage)
        self._sent.append((state.time + settings.delay, command))
        return command

    def _planned(self, stage: int) -> Command:
        settings = self._settings
        torque, steer = self.solver.states[min(stage, settings.horizon), 6:8].tolist()
        return Command(
            min(max(torque, 0.0), settings.max_torque),
            min(max(steer, -settings.max_steer), settings.max_steer),
        )

    def _solve(self, body: list[float], progress: float, age: float) -> bool:
        planned_yaw, last = self.solver.states.item(0, 2), self._sent[-1][1]
        if age > 1.5:  # After a gap, the inputs may catch up on the change that they missed.
            last = self._planned(round(age))
        body[2] = planned_yaw + math.remainder(body[2] - planned_yaw, math.tau)
        self.solver.start[:] = (*body, last.torque, last.steer, progress)
        self.status = self.solver.step(age)
        return self.status == 0

    def _learn_grip(self, state: CarState) -> None:
        if previous := self._previous:
            midway = (previous.time + state.time) / 2
            acted = [command for since, command in self._sent if since <= midway]
            if acted:
                self._grip_estimate.update(previous, state, acted[-1].steer)
        self._previous = state
        self.solver.grip[:] = self.grip

    def _after_delay(self, state: CarState) -> list[float]:
        """The state once the commands that are still on their way have acted."""
        sent = self._sent
        while len(sent) > 1 and sent[1][0] <= state.time + 1e-3:
            sent.popleft()
        body = [state.x, state.y, state.yaw, state.vx, state.vy, state.yaw_rate]
        now = state.time
        for index, (_, command) in enumerate(sent, start=1):
            until = sent[index][0] if index < len(sent) else state.time + self._settings.delay
            body, now = self._motion.advance(body, command, until - now, self.grip), until
        return body

    def _guess(self, body: list[float], progress: float) -> None:
        """A plan that rolls along the centre line."""
        settings, states = self._settings, self.solver.states
        speed = min(max(body[3], _START_SPEED), settings.max_speed)
        ahead = progress + speed / settings.rate * np.arange(len(states))
        states[:] = 0.0
        states[:, :3] = [self._track.pose(s) for s in ahead]
        states[:, 2] = np.unwrap(states[:, 2])
        states[:, 3], states[:, 8] = speed, ahead
        states[:, 5] = np.gradient(states[:, 2]) * settings.rate
        self.solver.inputs[:] = (0.0, 0.0, speed)
