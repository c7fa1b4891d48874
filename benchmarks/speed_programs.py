"""The commands, timed from outside."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.driving import track_named
from benchmarks.random_cars import random_build, write_log
from benchmarks.stack import COAT_MPC
from coat_mpc_ros.bags.writer import BagWriter
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.messages import odometry_fields
from coat_mpc_ros.store.journal import read_events


def _run(*arguments: str | Path) -> tuple[float, float]:
    """Seconds, and the most memory in MB."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [COAT_MPC, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    usage = os.wait4(process.pid, 0)[2]
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def sim() -> None:
    with tempfile.TemporaryDirectory() as folder:
        whole, _ = _run("sim", "--out", folder)
        requests = [
            event["at"] for event in read_events(Path(folder)) if event["event"] == "request"
        ]
        driven = json.loads(Path(folder, "summary.json").read_text())["seconds_driven"]
    spent = requests[-1] - requests[0]
    print(
        f"coat-mpc sim: {driven:.0f} s of driving in {spent:.1f} s = {driven / spent:.0f} × real "
        "time. "
        f"With its start and the report, {whole:.1f} s."
    )


def help_and_mistakes() -> None:
    for arguments in (
        ["--help"],
        ["sim", "--set", "tau_scale=0"],
        ["up", "--config", "car", "--track", "nowhere"],
    ):
        seconds = median(_run(*arguments)[0] for _ in range(7))
        print(f"coat-mpc {' '.join(arguments)}: {seconds:.2f} s.")


def fit() -> None:
    for seconds in (30, 300):
        with tempfile.TemporaryDirectory() as folder:
            log = write_log(Path(folder, "log.csv"), random_build(0), seconds)
            spent, memory = _run("fit", log, "--out", folder)
            assert Path(folder, "car.yaml").exists()
        print(f"coat-mpc fit of {seconds} s at 100 Hz: {spent:.1f} s, in {memory:.0f} MB.")


def replay() -> None:
    track = track_named("demo")
    for minutes in (15, 60):
        with tempfile.TemporaryDirectory() as folder:
            bag = BagWriter(Path(folder, "bag"))
            for tick in range(1, minutes * 60 * 250):
                state = CarState(tick / 250, *track.pose(2.3 * tick / 250), vx=2.3)
                bag.write(
                    "/odom", "nav_msgs/msg/Odometry", state.time, odometry_fields(state, "map")
                )
            bag.close()
            seconds, memory = _run("replay", Path(folder, "bag"), "--out", Path(folder, "out"))
            laps = len(json.loads(Path(folder, "out/summary.json").read_text())["laps"])
        print(
            f"Replay of {minutes} minutes at 250 Hz, {laps} laps: {seconds:.1f} s = "
            f"{60 * minutes / seconds:.0f} × "
            f"real time, in {memory:.0f} MB."
        )
