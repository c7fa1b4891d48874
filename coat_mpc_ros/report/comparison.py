"""The methods side by side: lap time and cumulative regret, as means over the random seeds."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from coat_mpc_ros.report.progress import cumulative_regret, two_panels
from coat_mpc_ros.report.style import RED, styled


@styled
def draw_comparison(results: dict[str, list[dict[str, Any]]], path: Path) -> None:
    """Save a plot of each method's lap times and regret to `path`.

    `results` has the summaries of each method's runs.
    """
    figure, times, regret = two_panels("trial", height=4.2)
    clean = [run for runs in results.values() for run in runs if run["best_lap_time"]]
    best = min(run["best_lap_time"] for run in clean)
    threshold = float(np.mean([run["threshold"] for run in clean]))
    for method, runs in results.items():
        laps = [[trial["lap_time"] for trial in run["trials"]] for run in runs]
        longest = max(map(len, laps))
        padded = np.array([run + [None] * (longest - len(run)) for run in laps], dtype=float)
        lost = [
            np.pad(cumulative_regret(run, best, threshold), (0, longest - len(run)), "edge")
            for run in laps
        ]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A trial that no run finished is a gap.
            times.plot(np.nanmean(padded, axis=0), linewidth=1.3, label=method)
        regret.plot(np.mean(lost, axis=0), marker="o", markevery=[-1])
    times.axhline(threshold, linestyle="--", color=RED, label="threshold")
    figure.legend(loc="outside lower left", ncols=8)
    figure.savefig(path)
