"""The control step, the race line, and the time from odometry to command over DDS."""

import gc
import os
import subprocess
import tempfile
import time
from contextlib import closing
from itertools import product
from pathlib import Path

import numpy as np
import psutil

from benchmarks.driving import DATA, rig_for, track_named, track_of
from benchmarks.f1tenth_cars import Build, F1tenthCar
from benchmarks.plain_mpcc import PlainMpcc
from benchmarks.stack import COAT_MPC, isolated_environment
from coat_mpc_ros.car.state import GRAVITY, CarState
from coat_mpc_ros.control.controller import Controller
from coat_mpc_ros.estimation.progress import Progress
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.messages import seconds
from coat_mpc_ros.scheduling import run_first
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.settings.parameter_file import read_parameter_files
from coat_mpc_ros.simulator.car import SimulatedCar
from coat_mpc_ros.store.journal import read_events
from coat_mpc_ros.track.race_line import race_line

_DRIVE = 60  # s
_LATENCY_RUN = 300  # s


def step() -> None:
    """Both controllers drive a car of their own, taking turns every second of driving."""
    track = track_named("demo")
    racing = read_parameter_files(["car", "race"]) | {"grip_use": 1.0, "border_margin": 0.04}
    for name, q_contour, more in (("", 500, {}), ("", 30, {}), (", racing", 200, racing)):
        settings = Settings(q_contour=q_contour, q_lag=300)
        ours = rig_for(**more | {"q_contour": q_contour, "q_lag": 300}).controller
        plain = PlainMpcc(settings, track)
        drivers = [lambda state, _, c=ours: c.on_state(state, state.time), plain.step]
        cars, timers = (
            [kind() for _ in drivers]
            for kind in (
                lambda s=settings: SimulatedCar(s, track),
                lambda s=settings: LapTimer(track, s),
            )
        )
        laps, times, inside = ([], []), ([], []), []
        for second, index, step in product(range(_DRIVE), range(2), range(1, 31)):
            state = cars[index].advance_to(second + step / 30)
            laps[index].extend(lap.lap_time for lap in timers[index].update(state))
            began = time.perf_counter()
            command = drivers[index](state, timers[index].progress.s)
            times[index].append(1e3 * (time.perf_counter() - began))
            cars[index].command(command, state.time, state.time)
            if index == 0:
                inside.append(1e3 * ours.mpcc.solver.solve_seconds)
        mine, theirs = np.median(times, axis=1)
        print(
            f"Control step at q_contour {q_contour}{name}: {mine:.2f} ms against {theirs:.2f} ms = "
            f"{mine / theirs:.2f} × "
            f"with {1 - np.median(inside) / mine:.0%} outside acados. "
            f"Lap {np.median(laps[0]):.3f} s against {np.median(laps[1]):.3f} s."
        )


def estimator_step() -> None:
    """All that an F1TENTH car's controller does in a period.

    It gets a pose every 25 ms, the IMU and the wheels every 20 ms, and two ticks of its timer.
    """
    hall = str(Path(__file__).parents[1] / "examples/hall.yaml")
    values = {"track": hall, "proven_acceleration": 0, "dead_man_topic": "", "autostart": True}
    given = load_settings(["f1tenth"], values)
    controller, f1tenth = Controller(given, track_of(given)), F1tenthCar(Build(), track_of(given))
    estimator = controller.estimator
    settings, track = Settings(q_lag=300), track_named("demo")
    plain, car, progress = (
        PlainMpcc(settings, track),
        SimulatedCar(settings, track),
        Progress(track),
    )
    mine, theirs = [], []
    for second in range(_DRIVE):
        for period in range(20):
            mine.append(0.0)
            for pose in (1, 2):
                now = 1 + second + (2 * period + pose) / 40
                state, samples = CarState(now, *f1tenth.advance_to(now)), f1tenth.inertial()
                began = time.perf_counter()
                for stamp, a_x, a_y, yaw_rate, wheel_speed in samples:
                    estimator.add_imu(stamp, (a_x, a_y, GRAVITY, 0.0, 0.0, yaw_rate), now)
                    estimator.add_wheel_speed(stamp, wheel_speed, now)
                commands = controller.on_state(state, now), controller.tick(now + 0.01)
                mine[-1] += time.perf_counter() - began
                for command in filter(None, commands):
                    f1tenth.command(command.drive, command.steer, now)
        for period in range(1, 31):
            state = car.advance_to(second + period / 30)
            progress.update(state.time, state.x, state.y)
            began = time.perf_counter()
            command = plain.step(state, progress.s)
            theirs.append(time.perf_counter() - began)
            car.command(command, state.time, state.time)
    assert controller.guard.halt is None and estimator.odometry.is_bridged
    for name, average in (("median", np.median), ("mean", np.mean)):
        ours, baseline = 1e3 * average(mine), 1e3 * average(theirs)
        times = f"{ours:.2f} ms against {baseline:.2f} ms"
        print(f"With all sensors, {name}: {times} = {ours / baseline:.2f} ×.")


def race_lines() -> None:
    for name in ("demo", str(DATA / "tracks/Oschersleben_centerline.csv")):
        if name == "demo" or Path(name).exists():
            track, began = track_named(name), time.perf_counter()
            race_line(track, Settings().car_width, Settings().border_margin)
            print(f"The race line of {Path(name).stem}: {time.perf_counter() - began:.1f} s.")


def latency() -> None:
    """Six weights and a tiny epsilon keep the tuner deciding and the report drawing throughout."""
    os.environ.update(isolated_environment())
    from benchmarks.outside_car import OutsideCar

    options = [
        "--config=six_weights",
        "--set=autostart=true",
        "--set=epsilon=1e-5",
        "--set=max_trials=200",
    ]
    with tempfile.TemporaryDirectory() as folder, closing(OutsideCar(Settings())) as car:
        up = subprocess.Popen(
            [COAT_MPC, "up", "--out", folder, *options], stdout=subprocess.DEVNULL
        )
        gc.disable()  # The measuring process must not pause either.
        run_first()
        try:
            while not car.commands and up.poll() is None:
                time.sleep(0.1)
            began, stolen = time.time(), psutil.cpu_times().steal
            time.sleep(_LATENCY_RUN + 1)
            stolen = psutil.cpu_times().steal - stolen
            commands, sent = list(car.commands), np.array(car.sent)
        finally:
            up.terminate()
            up.wait()
        trials = sum(event["event"] == "trial" for event in read_events(Path(folder)))
    stamps, sent = sent[(sent[:, 0] > began) & (sent[:, 0] < began + _LATENCY_RUN)].T
    answered = {round(seconds(c.header.stamp), 4): at for at, c in reversed(commands)}
    delays = 1e3 * ([answered.get(round(stamp, 4), np.inf) for stamp in stamps.tolist()] - sent)
    median, p99, worst = np.percentile(delays[np.isfinite(delays)], [50, 99, 100])
    print(
        f"Odometry to command, {len(sent)} periods and {trials} trials: median {median:.1f} ms, "
        f"p99 {p99:.1f} ms "
        f"and worst {worst:.1f} ms, {np.sum(delays > 1000 / 30)} missed."
    )
    print(
        f"The machine: the car's own timer was over a third of a period late "
        f"{np.sum(np.diff(sent) > 4 / 90)} times, and the host took {stolen:.1f} s of processor "
        "time."
    )
