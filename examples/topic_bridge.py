"""Let the tuner node tune a controller of your own, through `weights` and `lap_sample`.

Start the tuner alone, and then this program:

    python -m coat_mpc_ros.nodes tuner --ros-args -p abandon_track_use:=1.0
    python examples/topic_bridge.py
"""

import math

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile

from coat_mpc_ros.msg import LapSample, Weights


def drive_lap(weights: dict[str, float]) -> tuple[float, float]:
    """Put your own car here. Returns the lap time and the track use."""
    caution = math.log1p(weights["q_contour"] / 50)
    return 4.6 + 0.3 * caution, 0.7 - 0.1 * caution


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("my_controller")
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    laps = node.create_publisher(LapSample, "lap_sample", latched)
    inbox: list[Weights] = []
    node.create_subscription(Weights, "weights", inbox.append, latched)
    while True:
        while not inbox:
            rclpy.spin_once(node)
        asked = inbox.pop()
        weights = dict(zip(asked.names, asked.values, strict=True))
        if asked.purpose in ("hold", "stop"):  # Tuning has ended, or is paused.
            print(f"{asked.purpose}: {weights}")
            break
        lap_time, track_use = drive_lap(weights)
        echo = {name: getattr(asked, name) for name in ("trial", "names", "values", "token")}
        laps.publish(LapSample(lap_time=lap_time, track_use=track_use, **echo))
    rclpy.shutdown()


if __name__ == "__main__":
    main()
