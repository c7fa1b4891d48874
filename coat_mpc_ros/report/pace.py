"""Where the time is: speed and grip in use along a lap, and its accelerations against the grip."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from coat_mpc_ros.analysis.corners import places_of
from coat_mpc_ros.laps.motion import Motion
from coat_mpc_ros.report.style import BLUE, GREY, RED, styled
from coat_mpc_ros.track.geometry import Track
from coat_mpc_ros.track.sectors import corners


@styled
def draw_pace(track: Track, laps: Mapping[str, Motion], grip: float | None) -> Figure:
    """Plot the speed and the accelerations of the laps.

    The last of the titled `laps` is the best. `grip` is the model's in m/s², if it is known.
    """
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    panels = figure.subplot_mosaic("sc\ngc", width_ratios=[3, 2])
    speeds, turns, circle = panels["s"], panels["g"], panels["c"]
    for (title, lap), colour in zip(laps.items(), [GREY, BLUE][-len(laps) :], strict=True):
        places = places_of(track, lap) % track.length
        order = np.argsort(places)
        speeds.plot(places[order], lap.speed[order], color=colour, label=title)
        turns.plot(places[order], np.abs(lap.sideways[order]), color=colour)
    if grip:
        turns.axhline(grip, color=RED, linewidth=1, label=f"the grip, {grip:.1f} m/s²")
        circle.add_patch(Circle((0, 0), grip, fill=False, color=RED))
    speeds.set(title="Speed", ylabel="m/s", xlim=(0, track.length))
    middles = [corner.middle for corner in corners(track)]
    speeds.secondary_xaxis("top").set_xticks(middles, [str(n + 1) for n in range(len(middles))])
    turns.set(title="Sideways", ylabel="m/s²", xlabel="from the start line (m)", ylim=(0, None))
    turns.sharex(speeds)
    circle.plot(-lap.sideways, lap.forward, ".", color=BLUE, markersize=4)
    circle.set(
        title="Accelerations", xlabel="to the right (m/s²)", ylabel="forwards (m/s²)", aspect=1
    )
    figure.legend(loc="outside lower left", ncols=3)
    return figure


@styled
def draw_limit(length: float, limit: list[float]) -> Figure:
    """Plot the limit of acceleration along the track.

    `limit` is in m/s², at evenly spaced places.
    """
    figure = Figure(figsize=(10, 2.4), layout="constrained")
    axes = figure.subplots()
    axes.stairs(limit, np.linspace(0, length, len(limit) + 1), baseline=None, color=BLUE)
    axes.set(
        xlabel="from the start line (m)",
        ylabel="m/s²",
        xlim=(0, length),
        ylim=(0, 1.1 * max(limit)),
    )
    return figure
