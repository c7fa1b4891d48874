"""Feed the lap timer in the order of the stamps, however the messages arrive."""

from collections import deque

from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.estimation.progress import CLOCK_RESET
from coat_mpc_ros.laps.records import InForce, Lap
from coat_mpc_ros.laps.timer import CLOCK_STEP, LapTimer

_CONTROLLER_GAP = 0.25  # s without an answer, after which the car was not under control.
_LONGEST_HOLD_BACK = 1.0  # s of odometry that is held back for a controller that has fallen silent.


class StampOrder:
    """A sample waits until the controller has said which weights were active when it was taken.

    A car that coasts off the track because its controller died is then not blamed on the weights.
    """

    def __init__(self, timer: LapTimer) -> None:
        self.timer = timer
        self._samples: deque[CarState] = deque()
        self._reports: deque[InForce] = deque(maxlen=10_000)
        self._answered: float | None = None

    def add_state(self, state: CarState) -> list[Lap]:
        timer = self.timer
        samples = timer.filter.take(state)
        for sample in samples:
            latest = self._samples[-1].time if self._samples else timer.progress.time
            if sample.time < latest - CLOCK_RESET:
                self._samples.clear()
                self._reports.clear()
            self._samples.append(sample)
        laps = timer.interrupt(CLOCK_STEP) if timer.filter.clock_stepped else []
        return laps + self._drain()

    def add_in_force(self, in_force: InForce) -> list[Lap]:
        # Reports from before the clock was set back would never fall due. Nor would those of a
        # car that was driven on after its last pose, and has now been stopped.
        latest = _stamp(in_force) + (0.0 if in_force.halt else CLOCK_RESET)
        while self._reports and _stamp(self._reports[-1]) > latest:
            self._reports.pop()
        self._reports.append(in_force)
        return self._drain()

    def _drain(self) -> list[Lap]:
        samples, reports, timer = self._samples, self._reports, self.timer
        laps: list[Lap] = []
        while samples or reports:
            report = reports[0] if reports else None
            if report and self._is_due(report):
                self._answered = reports.popleft().answered
                laps += timer.set_in_force(report)
            elif not samples:
                break
            elif self._answered is None or (
                report and _stamp(report) - self._answered <= _CONTROLLER_GAP
            ):
                laps += timer.advance(samples.popleft())
            elif report or samples[-1].time - samples[0].time > _LONGEST_HOLD_BACK:
                laps += timer.interrupt("the controller fell silent") + timer.advance(
                    samples.popleft(), timed=False
                )
            else:
                break
        return laps

    def _is_due(self, report: InForce) -> bool:
        """Whether it is time to pass `report` on to the timer.

        A report holds from just after the sample that it answers.
        """
        stamp = _stamp(report)
        return stamp <= self.timer.progress.time or bool(
            self._samples and stamp < self._samples[0].time
        )


def _stamp(report: InForce) -> float:
    return report.since if report.answered is None else report.answered
