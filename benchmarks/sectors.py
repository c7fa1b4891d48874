"""`coat-mpc tune` on a pure pursuit with a scaler for each sector, without ROS."""

import math
import tempfile
from collections import deque
from contextlib import closing
from dataclasses import dataclass, replace
from statistics import fmean, median
from typing import Any

from joblib import Parallel, delayed

from benchmarks.driving import DATA, track_of
from benchmarks.f1tenth_cars import WIDTH, Build, random_build
from benchmarks.pursuit import HIGH, LOW, Pursuit, best_single_lap, careful_seed
from coat_mpc_ros.car.state import GRAVITY, CarState
from coat_mpc_ros.foreign.watch import Watch
from coat_mpc_ros.laps.records import InForce, Outcome
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import TUNE_DEFAULTS
from coat_mpc_ros.settings.tuned import Tuned, with_details
from coat_mpc_ros.track.use_width import use_width_for

_MAPS = "race_black", "f", "Milan1"
_FRESH = range(2120, 2140)  # After a change to the method or the signs, use new cars.
_LATENCY = 0.1  # s until the node holds a value.
_LONGEST_RUN = 2000.0  # s
_PROOF_LAPS = 3


def tune_settings(track: str, sectors: int, seed: float, **values: Any) -> Settings:
    """Those of the documented command. One sector stands for one scaler of the whole lap."""
    given = {"track": track, "car_width": WIDTH, "imu_topic": "imu", "report": False}
    settings = Settings().changed(TUNE_DEFAULTS | given | values)
    bare = track_of(settings)
    names = [f"/pursuit:scalers[{index}]" for index in range(sectors)]
    details = [
        Tuned(name, LOW, HIGH, seed, held=[seed] * sectors, sector=index if sectors > 1 else None)
        for index, name in enumerate(names)
    ]
    layout = {"sector_starts": [bare.length * index / sectors for index in range(sectors)]}
    layout |= {"tuned_parameters": names, "track_use_width": use_width_for(bare, settings)}
    return with_details(settings.changed(layout), details)


class Tuning:
    """The parameter bridge, the lap timer and the tuner in one loop."""

    def __init__(self, driver: Pursuit, settings: Settings, say: Any = lambda _: None) -> None:
        self.driver, track = driver, track_of(settings)
        self.watch, self.timer = Watch(track), LapTimer(track, settings)
        self.session = Session(settings, track, "car", say=say)
        self._on_its_way: deque[tuple[float, Any]] = deque()
        self._held: Any = None
        self.session.start()

    def tick(self) -> None:
        driver, watch, timer, session = self.driver, self.watch, self.timer, self.session
        pose = driver.tick()
        now, state = driver.time, CarState(driver.time, *pose)
        for stamp, a_x, a_y, yaw_rate, _ in driver.car.inertial():
            if session.state.settings.imu_topic:
                timer.add_imu(stamp, (a_x, a_y, GRAVITY, 0.0, 0.0, yaw_rate))
        watch.request(session.request, now)
        watch.on_state(state, now)
        laps = timer.update(state)
        self._on_its_way.append((now + _LATENCY, watch.wanted(now)))
        if self._on_its_way[0][0] <= now:
            if (request := self._on_its_way.popleft()[1]).weights and request != self._held:
                self._held = request
                driver.scale(list(request.weights.values()))
            laps += timer.set_in_force(InForce(request, now, halt=watch.halt))
        for touch in timer.touches.take():
            session.on_touch(touch)
        for lap in laps:
            if lap.outcome is Outcome.ABANDONED:
                watch.choice.give_up(lap.request.token)
            session.on_lap(lap)


@dataclass(frozen=True)
class Run:
    """`ratio` is to the best single scaler. `touched` includes three more laps on the result."""

    touched: bool
    ratio: float
    laps: float
    trials: int
    given_up: int
    status: str


def run(number: int, sectors: int, stalls: bool = False, say: Any = None, **values: Any) -> Run:
    build: Build = replace(random_build(number), pose_stalls=stalls)
    name = str(DATA / f"maps/{_MAPS[number % len(_MAPS)]}.yaml")
    track, steady = track_of(Settings(track=name)), replace(build, pose_stalls=False)
    seed = careful_seed(steady, track, number)
    driver = Pursuit(build, track, number, seed)
    with tempfile.TemporaryDirectory() as out:
        settings = tune_settings(name, sectors, seed, out=out, random_seed=number, **values)
        tuning = Tuning(driver, settings, say or (lambda _: None))
        with closing(tuning.session) as session:
            while not (session.done or driver.car.touched or driver.time > _LONGEST_RUN):
                tuning.tick()
    state, laps, lap_time = session.state, driver.laps, math.nan
    if state.best and not driver.car.touched:
        lap_time = driver.lap_time(list(state.best.values()), _PROOF_LAPS)
    ratio = lap_time / best_single_lap(steady, track, number, seed)
    given_up = sum(trial.lap_time is None for trial in state.trials)
    return Run(driver.car.touched, ratio, laps, len(state.trials), given_up, state.status)


def _row(name: str, numbers: range, sectors: int, **values: Any) -> str:
    runs = Parallel(-1)(delayed(run)(number, sectors, **values) for number in numbers)
    whole = [each for each in runs if not each.touched]
    return (
        f"| {name} | {len(runs) - len(whole)} of {len(runs)} "
        f"| {fmean(r.ratio for r in whole):.3f}, {max(r.ratio for r in whole):.2f} "
        f"| {median(r.laps for r in whole):.1f} | {median(r.trials for r in whole):g} "
        f"| {fmean(r.given_up for r in whole):.1f} "
        f"| {sum(r.status == 'converged' for r in whole)} |"
    )


def sectors(numbers: range = _FRESH) -> None:
    print("| Tuned | Touched | ÷ the single scaler | Laps | Trials | Given up | Converged |")
    rows: dict[str, tuple[int, dict[str, Any]]] = {
        "8 sectors": (8, {}),
        "24 sectors": (24, {}),
        "One scaler": (1, {}),
        "8 sectors, without an IMU": (8, {"imu_topic": ""}),
        "8 sectors, without early signs": (8, {"early_signs": False}),
        "8 sectors, with poses that stall": (8, {"stalls": True}),
    }
    for name, (count, values) in rows.items():
        print(_row(name, numbers, count, **values), flush=True)
