"""An hour of driving, and nodes killed at random."""

import json
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean

import psutil

from benchmarks.driving import rig_for
from benchmarks.stack import COAT_MPC, isolated_environment, node_processes
from coat_mpc_ros.control.step_times import StepTimes

_KILLS_PER_RUN = 10
_NODES = ("tuner", "controller", "lap_timer", "simulator")


def hour() -> None:
    rig = rig_for(q_contour=30, q_lag=300)
    print("| Minutes | Laps | Mean lap | Step: median, p99 | Memory |")
    for part in range(6):
        rig.controller.step_times, laps = StepTimes(), []
        while rig.now < 600 * (part + 1):
            laps += [lap.lap_time for lap in rig.tick()]
        step, memory = (
            rig.controller.step_times.percentiles_ms(),
            psutil.Process().memory_info().rss,
        )
        print(
            f"| {10 * part}–{10 * part + 10} | {len(laps)} | {fmean(laps):.4f} s "
            f"| {step['median']} ms, {step['p99']} ms | {memory / 1e6:.1f} MB |"
        )


def kills() -> None:
    for random_seed in range(3):
        with tempfile.TemporaryDirectory() as folder:
            _killed_run(Path(folder), random_seed)


def _killed_run(folder: Path, random_seed: int) -> None:
    chance, log = random.Random(random_seed), folder / "log"
    victims = chance.sample(3 * _NODES, _KILLS_PER_RUN)
    command = [
        COAT_MPC,
        "up",
        "--sim",
        "--out",
        folder / "run",
        "--set",
        f"random_seed={random_seed}",
    ]
    killed = []
    with log.open("w") as output:
        up = subprocess.Popen(command, env=isolated_environment(), stdout=output, stderr=output)
        try:
            for name in victims:
                time.sleep(chance.uniform(2, 11))
                if up.poll() is None and (node := node_processes(up.pid).get(name)):
                    node.send_signal(signal.SIGKILL)
                    killed.append(name)
            code = up.wait(300)
        finally:
            up.terminate()
    summary = json.loads((folder / "run/summary.json").read_text())
    reported = re.findall(r"\] trial (\d+) +([\d.]+) s", log.read_text())
    kept = [(str(t["trial"]), f"{t['lap_time']:.3f}") for t in summary["trials"] if t["lap_time"]]
    numbers = [trial["trial"] for trial in summary["trials"]]
    print(
        f"{len(killed)} kills ({', '.join(f'{killed.count(n)} {n}' for n in _NODES)}): exit "
        f"{code}, "
        f"{summary['status']} at {summary['best_lap_time']:.2f} s in {len(numbers)} trials, "
        f"{len(set(reported) - set(kept))} lost, {len(numbers) - len(set(numbers))} counted twice, "
        f"{summary['violations']} violations, {len(summary['drifts'])} drifts"
    )
    if summary["violations"] or summary["drifts"]:
        sys.stdout.write(log.read_text())
