"""The parameter bridge: sets the tuner's values in other nodes, and reports what they hold."""

import math
import time
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from rclpy.qos import QoSProfile
from std_msgs.msg import String

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.errors import REFUSED, InputError
from coat_mpc_ros.foreign import forza, undo
from coat_mpc_ros.foreign.access import RefusedError
from coat_mpc_ros.foreign.keeper import Keeper
from coat_mpc_ros.foreign.watch import Watch
from coat_mpc_ros.laps import waiting
from coat_mpc_ros.laps.records import Halt, InForce, Lap, Outcome, Purpose, Request
from coat_mpc_ros.laps.waiting import SILENCE, Wait
from coat_mpc_ros.messages import in_force_fields, lap_fields, node_status_fields, read_request
from coat_mpc_ros.msg import LapSample, NodeStatus, TunerStatus, Weights
from coat_mpc_ros.nodes.base import STATUS_PERIOD, SettingsNode, best_effort, fill, latched
from coat_mpc_ros.nodes.poses import Poses
from coat_mpc_ros.nodes.remote import Remote
from coat_mpc_ros.settings.tuned import Address
from coat_mpc_ros.track.loading import load_track

_TICK, _READ_BACK = 0.025, 0.25  # s
_LAPS_WAITING = 10
_SAFE_VALUES_OFFERED_FOR = 8.0  # s at the end, to a node that is busy.


class ParameterBridgeNode(SettingsNode):
    """It publishes no drive command, and cannot stop the car.

    A node may take seconds to answer, so the keeper works in a thread, on one job at a time.
    """

    def __init__(self) -> None:
        super().__init__("parameter_bridge")
        self._watch = Watch(load_track(self.settings))
        self._remote = Remote(self)
        self._keeper = Keeper(self._remote)
        self._thread = ThreadPoolExecutor(1)
        self._job: Future[Wait | None] | None = None
        self._asked, self._asked_at = Request({}), -math.inf  # Of the last job.
        self._wait: Wait | None = None
        self._changed = self._change_token = self._resumed = ""
        self._ending = False
        self._in_force: InForce | None = None
        self._active_weights = self.create_publisher(Weights, "active_weights", latched(10))
        self._laps = self.create_publisher(LapSample, "lap_sample", latched())
        self._statuses = self.create_publisher(NodeStatus, "~/status", latched())
        self._poses = Poses(self, self._on_state, backlog=100)
        self.listen(Weights, "weights", self._on_weights, latched())
        self.listen(LapSample, "lap_sample", self._on_lap, QoSProfile(depth=_LAPS_WAITING))
        self.listen(String, "tuner/resumed", self._on_resumed, latched())
        self.create_subscription(
            TunerStatus, "tuner/status", self._on_heartbeat, best_effort(), raw=True
        )
        self.create_timer(_TICK, self._update, clock=self.steady_clock)
        self.create_timer(STATUS_PERIOD, self._beat, clock=self.steady_clock)

    def wind_down(self) -> None:
        self._ending = True
        choice = self._watch.choice
        choice.take(Request(choice.fallback.weights))
        self._update()

    def close(self) -> None:
        keeper, safe = self._keeper, self._watch.choice.fallback.weights
        self._thread.shutdown()
        deadline = time.monotonic() + _SAFE_VALUES_OFFERED_FOR
        try:
            while (wait := keeper.keep(safe, safe)) and time.monotonic() < deadline:
                time.sleep(_READ_BACK)
            trouble = wait and wait.seen
        except RefusedError as refusal:
            trouble = str(refusal)
        finally:
            self._remote.close()
        if trouble:
            ours = {n: v for n, v in safe.items() if keeper.held.get(n) != v} or safe
            ours = {name: keeper.changed.get(name, value) for name, value in ours.items()}
            raise InputError(f"The safe values are not set: {trouble}. Set by hand: {_text(ours)}")
        undo.forget(safe)
        if safe:
            self.get_logger().info(f"These values stay set: {_text(keeper.held)}")

    def _on_state(self, state: CarState) -> None:
        self._watch.on_state(state, time.monotonic())

    def _on_heartbeat(self, _: bytes) -> None:
        self._watch.choice.tuner_heard_at = time.monotonic()

    def _on_weights(self, message: Weights) -> None:
        request = read_request(message)
        for name in request.weights:
            Address.parse(name)
        if not self._ending:
            self._watch.request(request, time.monotonic())

    def _on_lap(self, message: LapSample) -> None:
        """Give up a trial that the lap timer has given up.

        The lap timer sees signs that the poses alone do not show, and the tuner may be busy.
        """
        if message.outcome == Outcome.ABANDONED:
            self._watch.choice.give_up(message.token)
            self._update()

    def _on_resumed(self, message: String) -> None:
        self._resumed = message.data

    def _update(self) -> None:
        now = time.monotonic()
        wanted = self._watch.wanted(now)
        if self._job and self._job.done():
            self._finish(self._job)
        elif self._job and now - self._asked_at > SILENCE:
            self._wait = Wait("the tuned nodes", "one is slow to answer", "Check its callbacks.")
        due = wanted != self._asked or now - self._asked_at > _READ_BACK
        if wanted.weights and due and not self._job:
            if self._change_token and self._change_token == self._resumed:
                self._keeper.take_over()
                self._changed = self._change_token = ""
            self._asked, self._asked_at = wanted, now
            safe = self._watch.choice.fallback.weights
            self._job = self._thread.submit(self._keep, wanted, self._watch.choice.requested, safe)
        if self._in_force and self._watch.halt and not self._in_force.halt:
            self._report(self._in_force.request, self._watch.halt)

    def _keep(self, wanted: Request, requested: Request, safe: dict[str, float]) -> Wait | None:
        """Keep the `wanted` values set, or the `safe` ones if the request would be clipped.

        It runs in the thread. A lap on values that the node clips would prove nothing of them.
        """
        is_judged = requested.purpose is not Purpose.HOLD
        clipped = forza.clipping(requested.weights, self._remote) if is_judged else None
        return self._keeper.keep(safe if clipped else wanted.weights, safe) or clipped

    def _finish(self, job: "Future[Wait | None]") -> None:
        self._job, keeper = None, self._keeper
        try:
            wait = job.result()
        except RefusedError as refusal:
            self._give_up(self._asked, str(refusal))
            return
        if wait and wait != self._wait:
            self.get_logger().warning(str(wait), throttle_duration_sec=5.0)
        self._wait = wait
        if keeper.changed and (changed := _change_text(keeper.changed)) != self._changed:
            self._changed, self._change_token = changed, uuid.uuid4().hex
            self.get_logger().warning(f"{changed} It is left as it is.")
            self._beat()
        if wait or keeper.changed:
            self._report(self._watch.choice.fallback, Halt.DISABLED)
        else:
            held = {name: keeper.held[name] for name in self._asked.weights}
            self._report(replace(self._asked, weights=held), self._watch.halt)

    def _give_up(self, request: Request, reason: str) -> None:
        choice = self._watch.choice
        if request.weights == choice.fallback.weights or self._keeper.changed:
            self.get_logger().error(f"{reason}, though they were safe. Narrow the ranges.")
            self.exit_code = REFUSED
        elif request == choice.requested:
            lap = Lap(request, Outcome.UNFINISHED, self._stamp, reason=reason)
            self._laps.publish(fill(LapSample(), lap_fields(lap)))
            choice.take(choice.fallback)

    @property
    def _stamp(self) -> float:
        """The present time, on the clock of the poses."""
        return max(self._watch.progress.time, 0.0)

    def _report(self, request: Request, halt: Halt | None) -> None:
        if not self._in_force or (request, halt) != (self._in_force.request, self._in_force.halt):
            self._in_force = InForce(request, self._stamp, halt=halt)
            self._publish_in_force()

    def _publish_in_force(self) -> None:
        if self._in_force:
            self._active_weights.publish(fill(Weights(), in_force_fields(self._in_force)))

    def _beat(self) -> None:
        """Publish the active weights and the node's status.

        The weights are repeated, so that the lap timer can tell when it is deaf.
        """
        self._publish_in_force()
        choice = self._watch.choice
        status = waiting.NodeStatus(
            self._poses.arriving,
            choice.tuner_is_alive(time.monotonic()),
            choice.requested.token,
            self._wait,
            self._changed,
            self._change_token,
        )
        self._statuses.publish(fill(NodeStatus(), node_status_fields(status, self.ros_time())))


def _text(values: dict[str, float]) -> str:
    return ", ".join(f"{name}={value:g}" for name, value in values.items())


def _change_text(changed: dict[str, float]) -> str:
    values = " and ".join(f"{name} to {value:g}" for name, value in changed.items())
    return f"Somebody else, or a restart of its node, has set {values}."


NODE = ParameterBridgeNode
