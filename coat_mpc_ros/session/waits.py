"""What a live run is waiting for, from what the other nodes say of themselves."""

import math

from coat_mpc_ros.laps.lookout import MOVING_CAR
from coat_mpc_ros.laps.records import Halt, Purpose
from coat_mpc_ros.laps.waiting import SILENCE, NodeStatus, Wait
from coat_mpc_ros.session.session import Session

LAP_TIMER, BRIDGE, CONTROLLER = "lap_timer", "parameter_bridge", "controller"
_SHARED_MEMORY = "After kill -9, DDS can leave a node without messages."


class Waits:
    """`now` is the tuner's steady clock. With `restarts`, a deaf node is started again."""

    def __init__(self, session: Session, launched: bool, restarts: bool) -> None:
        self._session, self._launched, self._restarts = session, launched, restarts
        self._driver = BRIDGE if session.state.settings.tuned_parameters else CONTROLLER
        self._statuses: dict[str, tuple[float, NodeStatus]] = {}
        self.has_laps = False

    def hear(self, node: str, status: NodeStatus, now: float) -> None:
        self._statuses[node] = now, status

    def hear_controller(self, halt: str, message: str, now: float) -> None:
        seen, _, cure = message.partition(". ")
        wait = Wait(MOVING_CAR, seen[:1].lower() + seen[1:].rstrip("."), cure) if halt else None
        self.hear(CONTROLLER, NodeStatus(halt != Halt.STALE_ODOMETRY, wait=wait), now)

    def lap_timer_is_deaf(self, now: float) -> bool:
        """Whether it misses what the controller or the bridge hears, or sends."""
        timer, driver = self._status(LAP_TIMER, now), self._status(self._driver, now)
        if not (driver and (self._launched or LAP_TIMER in self._statuses)):
            return False
        if timer is None:
            return True
        if driver.wait:
            return False
        return driver.hears_car and not (timer.hears_car and timer.hears_weights)

    def current(self, now: float) -> Wait | None:
        session = self._session
        timer, driver = self._status(LAP_TIMER, now), self._status(self._driver, now)
        if session.state.settings.replay:
            return timer.wait if timer and not self.has_laps else None
        if session.done or session.state.paused or session.books.error:
            return session.wait
        if self.lap_timer_is_deaf(now):
            seen = "it does not hear the car or the weights" if timer else "it is silent"
            cure = "It is started again." if self._restarts else "Start it again."
            return Wait("the lap timer", seen, f"{_SHARED_MEMORY} {cure}")
        poses, own = timer and timer.wait, driver and driver.wait
        if poses and poses.awaited != MOVING_CAR and not (own and self._driver == BRIDGE):
            return poses
        return own or poses or self._missing(timer, driver) or session.wait

    def _missing(self, timer: NodeStatus | None, driver: NodeStatus | None) -> Wait | None:
        request, name = self._session.request, self._driver.replace("_", " ")
        cure = f"{_SHARED_MEMORY} If it is running, press Ctrl-C and resume."
        if driver is None and (self._launched or self._driver in self._statuses):
            return Wait(f"the {name}", "it is silent", cure)
        if timer is None and not self.has_laps:
            cure = "Start the car, its controller and a lap timer, in this namespace."
            return Wait("a lap", "none has arrived on lap_sample", cure)
        if timer and request.purpose is not Purpose.HOLD and timer.token != request.token:
            seen = "the car drives on other weights"
            return Wait(f"the {name} to take trial {request.trial}", seen, cure)
        return None

    def _status(self, node: str, now: float) -> NodeStatus | None:
        heard, status = self._statuses.get(node, (-math.inf, None))
        return status if now - heard < SILENCE else None
