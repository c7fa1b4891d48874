"""A pure-pursuit node and a car, which know nothing of the tuner. `make demo-tune` tunes them.

The node has the parameters `speed`, `lookahead`, and `scale` with a factor on the speed for each
sector. The car's grip is limited, so it runs wide when it is fast. It publishes `pose`. Its
parameter `dead_man` is the switch in its driver's hand.
"""

import cmath
import math
import random
from bisect import bisect

import rclpy
from geometry_msgs.msg import PoseStamped, Twist
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from coat_mpc_ros.settings import Settings
from coat_mpc_ros.track.loading import load_track

TRACK = load_track(Settings(track="oval"))
SECTOR_STARTS = 1.0, 2.9, 4.9, 6.8  # m: a bend, a straight, a bend and a straight.
PERIOD, LAG, SPEED_LAG, BRAKE_LAG = 0.025, 0.06, 0.4, 0.08  # s
GRIP = 6.0  # m/s²
NOISE = 0.002  # m


def pursue(position: complex, heading: float, progress: float, lookahead: float) -> float:
    """The curvature that leads to the centre line, `lookahead` metres on."""
    target = complex(*TRACK.pose(progress + lookahead)[:2]) - position
    return 2 * math.sin(cmath.phase(target) - heading) / abs(target)


class Body:
    def __init__(self) -> None:
        x, y, self.heading = TRACK.pose(0)
        self.position, self.speed, self.curvature = complex(x, y), 0.0, 0.0

    def advance(self, speed: float, curvature: float) -> None:
        lag = SPEED_LAG if speed else BRAKE_LAG  # Speed 0 is a full brake.
        self.speed += (speed - self.speed) * PERIOD / lag
        self.curvature += (curvature - self.curvature) * PERIOD / LAG
        sideways = GRIP * math.tanh(self.speed**2 * self.curvature / GRIP)
        self.heading += sideways / max(self.speed, 0.01) * PERIOD
        self.position += cmath.rect(self.speed * PERIOD, self.heading)


class PurePursuit(Node):
    def __init__(self) -> None:
        super().__init__("pure_pursuit")
        span = FloatingPointRange(from_value=0.3, to_value=0.9, step=0.01)
        self.declare_parameter("speed", 1.2)
        self.declare_parameter("lookahead", 0.6, ParameterDescriptor(floating_point_range=[span]))
        self.declare_parameter("scale", [1.0] * len(SECTOR_STARTS))
        self._commands = self.create_publisher(Twist, "cmd_vel", 1)
        self.create_subscription(PoseStamped, "pose", self._on_pose, 1)

    def _on_pose(self, message: PoseStamped) -> None:
        point, turn = message.pose.position, message.pose.orientation
        speed, lookahead = (self.get_parameter(name).value for name in ("speed", "lookahead"))
        heading, progress = 2 * math.atan2(turn.z, turn.w), TRACK.locate(point.x, point.y)[0]
        speed *= self.get_parameter("scale").value[bisect(SECTOR_STARTS, progress) - 1]
        command = Twist()
        command.linear.x = speed
        command.angular.z = speed * pursue(complex(point.x, point.y), heading, progress, lookahead)
        self._commands.publish(command)


class Car(Node):
    """It has its own clock, which runs `pace` times as fast as real time."""

    def __init__(self) -> None:
        super().__init__("car")
        self.declare_parameter("dead_man", True)
        self._body, self._command, self._time = Body(), Twist(), 1.0
        self._poses = self.create_publisher(PoseStamped, "pose", 10)
        self.create_subscription(
            Twist, "cmd_vel", lambda twist: setattr(self, "_command", twist), 1
        )
        self.create_timer(PERIOD / self.declare_parameter("pace", 1.0).value, self._tick)

    def _tick(self) -> None:
        body, speed = self._body, self._command.linear.x
        curvature = self._command.angular.z / speed if speed else 0.0
        body.advance(speed * self.get_parameter("dead_man").value, curvature)
        self._time += PERIOD
        message = PoseStamped()
        stamp, point, turn = message.header.stamp, message.pose.position, message.pose.orientation
        message.header.frame_id = "map"
        stamp.sec, stamp.nanosec = divmod(round(self._time * 1e9), 10**9)
        point.x = random.gauss(body.position.real, NOISE)
        point.y = random.gauss(body.position.imag, NOISE)
        turn.z, turn.w = math.sin(body.heading / 2), math.cos(body.heading / 2)
        self._poses.publish(message)


def main() -> None:
    rclpy.init()
    executor = SingleThreadedExecutor()
    for node in (PurePursuit(), Car()):
        executor.add_node(node)
    try:
        executor.spin()
    except (KeyboardInterrupt, Exception):
        if rclpy.ok():  # After a signal, whatever was under way fails with an error of its own.
            raise


if __name__ == "__main__":
    main()
