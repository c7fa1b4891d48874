import math
import signal
import time
from contextlib import closing
from dataclasses import replace
from importlib.util import find_spec

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Path
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Empty
from std_srvs.srv import SetBool, Trigger
from visualization_msgs.msg import MarkerArray

from benchmarks.outside_car import OutsideCar
from benchmarks.stops import in_world_frame
from coat_mpc_ros.bags.types import CRS_STATE
from coat_mpc_ros.messages import seconds, stamp_fields
from coat_mpc_ros.msg import LapSample, TunerStatus, Weights
from coat_mpc_ros.nodes.base import fill, latched
from coat_mpc_ros.settings import Settings
from support.data import DEMO, ROOT, summary_of
from support.packages import provide
from support.ros import call, heard, node_command, set_parameter, up_command, wait_for

pytestmark = pytest.mark.realtime


@pytest.fixture
def car(stack, namespace):
    """It has the clock, and waits for the controller."""
    settings = Settings(sim_odometry_rate=60, use_sim_time=True, sim_speed=4, sim_drag=1.1)
    car = stack.enter_context(closing(OutsideCar(settings, namespace)))
    yield car
    assert car.commands and all(
        0 <= c.torque <= 1 and abs(c.steer) <= 0.349 for _, c in car.commands
    )


@pytest.fixture
def controller(run, namespace):
    return lambda **parameters: run(
        node_command("controller", "-r", f"__ns:=/{namespace}", use_sim_time=True, **parameters)
    )


@pytest.fixture
def up(run, namespace):
    return lambda *arguments, **settings: run(
        up_command("--namespace", namespace, *arguments, use_sim_time=True, **settings)
    )


def driving(car, speed=0.3):
    wait_for(lambda: car.commands and car.commands[-1][1].torque > 0.1 and car.state.vx > speed)


def rests_on_the_track(car):
    wait_for(lambda: car.state.speed < 0.05)
    return car.commands[-1][1].torque == 0 and max(car.track_uses) < 0.76


def enable(car, value=True):
    return call(car, "controller/enable", SetBool, data=value)


def first_stop(car, since):
    return wait_for(
        lambda: [at for at, command in car.commands if at > since and command.torque == 0]
    )[0]


def test_the_guard(car, controller):
    controller()
    wait_for(lambda: len(car.commands) > 10)
    assert {command.torque for _, command in car.commands} == {0}
    for fault in (
        lambda s: None,
        lambda s: replace(s, yaw=math.nan),
        lambda s: replace(s, y=s.y - 9),
    ):
        wait_for(lambda: enable(car).success)
        driving(car)
        car.sense, began = fault, car.now()
        stopped = first_stop(car, began)
        # A busy machine first answers the good samples that are still queued.
        assert sum(began < at < stopped for at, _ in car.commands) <= 6
        enable(car, False)
        wait_for(lambda: car.state.speed < 0.05)
        car.car.place(0.0)
        car.sense, answered = lambda state: state, len(car.commands)
        # An enable that overtook the new poses would be undone by their jump.
        wait_for(lambda answered=answered: len(car.commands) > answered + 15)
    wait_for(lambda: enable(car).success)
    driving(car)
    assert enable(car, False).success and first_stop(car, car.now())
    wait_for(lambda: car.state.speed < 0.05)
    car.car.place(5.0, turned_by=math.pi)
    wait_for(lambda: "Turn it round" in enable(car).message)


@pytest.mark.parametrize(
    "signals",
    [[signal.SIGINT], [signal.SIGINT] * 2, [signal.SIGTERM]],
    ids=["int", "twice", "term"],
)
def test_a_signal_brings_the_car_to_rest_on_the_track(car, controller, signals):
    process = controller(autostart=True)
    driving(car, 2.2)
    for number in signals:
        process.send_signal(number)
        time.sleep(0.02)
    assert process.wait(20) == 0 and "Traceback" not in process.output
    assert rests_on_the_track(car)


def test_a_blind_estimator_is_noticed_by_its_sensor(car, controller):
    sensor = car.node.create_publisher(Empty, "mocap", 1)
    process = controller(autostart=True, sensor_topic="mocap")
    wait_for(lambda: "sensor_topic" in process.output)
    car.sense = lambda state: (sensor.publish(Empty()), state)[1]
    driving(car, 1.0)
    car.sense = lambda state: state
    assert first_stop(car, car.now()) and rests_on_the_track(car)


def test_the_books_hold_the_departures_that_the_car_saw(car, up, tmp_path):
    blind = {"learn_car": False, "adapt": False}  # Or the controller may catch the slide in time.
    process = up("--out", "run", autostart=True, exit_when_done=True, report=False, **blind)
    statuses = heard(car, TunerStatus, "tuner/status")
    wait_for(lambda: statuses)
    driving(car, 1.5)
    call(car, "tuner/pause", Trigger)
    car.car.configure(Settings(sim_grip=0.3))
    wait_for(lambda: car.car.departures)
    car.car.configure(Settings(sim_drag=1.1))
    wait_for(lambda: car.state.speed < 0.05)
    driving(car, 2.2)
    car.track_uses.clear()
    call(car, "tuner/finish", Trigger)
    assert process.wait(60) == 0 and rests_on_the_track(car)
    assert summary_of(tmp_path / "run")["departures"] == car.car.departures


def test_the_car_stops_when_its_launcher_is_killed(car, up):
    process = up("--no-tuner", autostart=True)
    driving(car, 2.2)
    process.kill()
    wait_for(lambda: not car.node.count_publishers("command"))
    assert rests_on_the_track(car)


def test_views_hand_set_weights_and_a_wrong_twist(car, controller):
    process = controller(autostart=True)
    diagnostics = heard(car, DiagnosticArray, "/diagnostics")
    paths = heard(car, Path, "planned_path", qos_profile_sensor_data)
    markers, active = (
        heard(car, MarkerArray, "track_markers", latched()),
        heard(car, Weights, "active_weights"),
    )
    driving(car)
    assert (
        len(wait_for(lambda: paths)[-1].poses) > 10
        and len(wait_for(lambda: markers)[0].markers) == 3
    )
    keys = {entry.key for entry in wait_for(lambda: diagnostics)[-1].status[0].values}
    assert keys >= {"step_p99_ms", "odometry_age_s", "solver_status", "front_grip", "rear_grip"}
    assert set_parameter(car, "controller", "q_contour", 80).successful
    wait_for(lambda: active and active[-1].values[0] == 80)
    assert "does not fit" not in process.output
    car.sense = lambda s: replace(s, vx=0.5 * s.vx)
    wait_for(lambda: "Check twist_frame" in process.output and not car.commands[-1][1].torque)


def test_the_race_line_is_shown_and_follows_a_margin_that_is_set_by_hand(car, controller):
    controller(autostart=True, race_line=True, border_margin=0.08)
    arrays = heard(car, MarkerArray, "track_markers", latched())

    def widest():
        (line,) = (marker for marker in arrays[-1].markers if marker.ns == "race_line")
        return max(DEMO.locate(point.x, point.y)[1] for point in line.points)

    wait_for(lambda: arrays)
    assert widest() == pytest.approx(0.36, abs=0.02)
    assert set_parameter(car, "controller", "border_margin", 0.04).successful
    wait_for(lambda: len(arrays) > 1)
    assert widest() == pytest.approx(0.52, abs=0.02)


def test_up_laps_another_programs_car_from_a_track_file_and_a_world_twist(car, up, tmp_path):
    car.sense, laps = in_world_frame, heard(car, LapSample, "lap_sample")
    (tmp_path / "t.csv").write_text("".join(f"{x},{y},0.5\n" for x, y in DEMO.points[::4]))
    best = ROOT / "test/samples/run_v1/best.yaml"
    up("--track", "t.csv", "--no-tuner", "--config", best, autostart=True, twist_frame="world")
    assert wait_for(lambda: laps)[0].lap_time < 5.0 and laps[0].values[0] < 200


@pytest.mark.skipif(find_spec("crs_msgs"), reason="crs_msgs is installed")
def test_a_missing_crs_msgs_is_named(controller):
    process = controller(interface="crs")
    assert (
        process.wait(30) == 2
        and process.output.count("\n") == 1
        and "needs the package crs_msgs" in process.output
    )


def test_the_crs_interface_at_250_hz(stack, up, namespace, tmp_path, monkeypatch):
    inputs = "std_msgs/Header header\nfloat64 torque\nfloat64 velocity\nfloat64 steer\n"
    messages = {"CarStateCart": CRS_STATE, "CarInput": inputs + "bool steer_override\n"}
    provide("crs_msgs", messages, tmp_path, monkeypatch)
    from crs_msgs.msg import CarInput, CarStateCart

    class CrsCar(OutsideCar):
        """As CRS: no height, stamps that step back, and an estimator that goes on when blind."""

        state_topic, command_topic = "estimation_node/best_state", "control_input"
        sensor, blind, updated, dropped = None, False, 0.0, 0

        def message(self, s):
            if self.sensor and not self.blind:
                self.sensor.publish(Empty())
            self.updated = s.time - 0.02 - 0.01 * (len(self.sent) % 11 == 0)  # It is 20 ms late.
            state = CarStateCart(x=s.x, y=s.y, yaw=s.yaw, vx_b=s.vx, vy_b=s.vy, dyaw=s.yaw_rate)
            return fill(state, {"header": {"stamp": stamp_fields(self.updated)}})

        def _on_command(self, message):
            self.dropped += seconds(message.header.stamp) <= self.updated + 1e-6
            super()._on_command(message)

    settings = Settings(sim_odometry_rate=250, use_sim_time=True)
    car = stack.enter_context(closing(CrsCar(settings, namespace, (CarStateCart, CarInput))))
    car.sensor, laps = (
        car.node.create_publisher(Empty, "mocap", 1),
        heard(car, LapSample, "lap_sample"),
    )
    process = up("--no-tuner", interface="crs", autostart=True, sensor_topic="mocap")
    assert wait_for(lambda: laps)[0].lap_time == pytest.approx(5.42, abs=0.15)
    assert all(
        math.isnan(c.velocity) and not c.steer_override and 0 <= c.torque <= 1
        for _, c in car.commands
    )
    assert len(car.commands) < 32 * (car.commands[-1][0] - car.commands[0][0])
    assert car.dropped < 0.1 * len(car.commands)
    car.blind = True
    assert first_stop(car, car.now()) and rests_on_the_track(car)
    assert "Nothing is arriving on sensor_topic" in process.output
