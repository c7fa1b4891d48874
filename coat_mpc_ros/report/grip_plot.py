"""The grip test: what each manoeuvre aimed at, and what the car did."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from coat_mpc_ros.laps.motion import Motion
from coat_mpc_ros.report.style import BLUE, GREY, ORANGE, RED, styled
from coat_mpc_ros.store.journal import Event


@styled
def draw_grip_test(stages: Sequence[Event], motion: Motion | None, grip: float) -> Figure:
    """Plot the accelerations of a grip test, its manoeuvres' aims and the measured grip.

    `stages` are those of one warm-up. A run of an earlier release has no `motion`.
    """
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    axes = figure.subplots()
    ends = np.cumsum([stage["seconds_driven"] for stage in stages])
    if motion:
        time = motion.time + ends[-1] - motion.time[-1]
        axes.plot(time, np.abs(motion.sideways), color=BLUE, label="sideways")
        axes.plot(time, np.maximum(-motion.forward, 0), color=ORANGE, label="braking")
    label = "a manoeuvre's aim"
    for stage, end in zip(stages, ends, strict=True):
        if "manoeuvre" in stage:
            start, aim = end - stage["seconds_driven"], stage["aim"]
            axes.plot([start, end], [aim, aim], color=GREY, linewidth=2, label=label)
            axes.annotate(stage["manoeuvre"], (start, aim), (0, 3), textcoords="offset points")
            label = ""
    axes.axhline(grip, color=RED, linewidth=1, label=f"the measured grip, {grip:.1f} m/s²")
    axes.set(xlabel="driven (s)", ylabel="m/s²", xlim=(0, ends[-1]), ylim=(0, None))
    figure.legend(loc="outside lower left", ncols=4)
    return figure
