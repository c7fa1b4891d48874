import json
import math

import numpy as np
import pytest
from rosbags import rosbag2

from benchmarks.random_cars import STOCK, Build, write_log
from coat_mpc_ros.bags.drive_log import read_drive_log
from coat_mpc_ros.bags.types import known_types
from coat_mpc_ros.bags.writer import build_message
from coat_mpc_ros.messages import stamp_fields
from coat_mpc_ros.settings import load_settings
from coat_mpc_ros.settings.catalogue import model_in
from support.data import public_data

TRUE = {
    "car_steer_gain": 0.75,
    "car_steer_trim": 0.02,
    "car_steer_lag": 0.03,
    "car_pose_offset": 0.03,
    "car_cd0": 0.2,
    "delay": 0.05,
}
HEADER = "t,x,y,yaw,vx,vy,yaw_rate,torque,steer"


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    build = Build(STOCK.figures | TRUE, noise=1.5, play=0.005, power_slide=0.1)
    return write_log(tmp_path_factory.mktemp("log") / "log.csv", build, 14, rate=60)


@pytest.fixture
def rows(log):
    return np.loadtxt(log, delimiter=",", skiprows=1)


@pytest.fixture
def save(tmp_path):
    def write(rows, header=HEADER):
        np.savetxt(tmp_path / "new.csv", rows, delimiter=",", header=header, comments="")
        return tmp_path / "new.csv"

    return write


@pytest.fixture
def fit(cli, tmp_path):
    def run(*arguments):
        code, out, error = cli("fit", *arguments, "--json", "--out", tmp_path / "out")
        assert (code, error) == (0, "")
        return json.loads(out)

    return run


def test_the_figures_of_another_car_are_found_and_written(fit, log, tmp_path):
    result = fit(log, "--set", "max_speed=2")
    car = result["car"]
    assert result["error_after"]["2"] < 0.25 * result["error_before"]["2"]
    assert car["car_steer_gain"] == pytest.approx(0.75, abs=0.1)
    assert car["car_steer_trim"] == pytest.approx(0.02, abs=0.005)
    assert car["car_pose_offset"] == pytest.approx(0.03, abs=0.015)
    assert car["delay"] + car["car_steer_lag"] == pytest.approx(0.08, abs=0.02)
    assert "car_steer_gain" not in result["undetermined"]
    written = load_settings([tmp_path / "out/car.yaml"])
    assert model_in(written) == car and written.max_speed == 2


def test_glitches_a_late_clock_and_reversed_steering_do_not_spoil_it(fit, rows, save, log):
    rows[:, 0] += 1.7e9
    rows[:, 8] *= -1
    rows[100::90, 1] += 0.12
    rows[150::110, 1:4] = 0
    rows[400:420, 3] += 0.5
    result = fit(save(rows[:, [0, 1, 2, 3, 7, 8]], "t,x,y,yaw,torque,steer"))
    assert result["car"]["car_steer_gain"] == pytest.approx(-0.75, abs=0.1)
    assert result["car"]["delay"] + result["car"]["car_steer_lag"] == pytest.approx(0.08, abs=0.02)
    assert result["error_after"]["2"] < 0.3 and "changed sign" in result["notes"][-1]


def test_the_error_is_taken_on_the_second_log(fit, log, rows, save):
    rows[:, 8] *= 0.5
    result = fit(log, "--check", save(rows))
    assert result["error_after"]["2"] > 0.5 and "poorly" in result["notes"][-1]


def test_a_slow_log_does_not_vouch_for_grip(fit, tmp_path):
    result = fit(write_log(tmp_path / "slow.csv", STOCK, 14, rate=30, max_speed=0.8))
    assert result["car"]["car_df"] < 0.35 and {"car_df", "car_dr"} <= set(result["undetermined"])


def test_other_names_units_and_quaternions_read_the_same(log, rows, save):
    t, x, y, yaw, *_, torque, steer = rows.T
    flat = np.zeros_like(t)
    forms = {
        "time_ms,Vicon X (mm),vicon_y,heading [°],throttle,steering_deg": (
            *(1e3 * t, 1e3 * x, y, np.degrees(yaw), torque, np.degrees(steer)),
        ),
        "t,x,y,qx,qy,qz,qw,cmd_torque,cmd_steer": (
            *(t, x, y, flat, flat, np.sin(yaw / 2), np.cos(yaw / 2), torque, steer),
        ),
    }
    expected = read_drive_log(log, [])
    for header, columns in forms.items():
        found = read_drive_log(save(np.column_stack(columns), header), [])
        assert found.states == pytest.approx(expected.states, abs=1e-6)
        assert found.commands == pytest.approx(expected.commands)


def test_a_crs_bag_reads_the_same_on_the_recorders_clock(log, rows, tmp_path):
    store = known_types()
    with rosbag2.Writer(tmp_path / "bag", version=8) as bag:
        state, own, other = (
            bag.add_connection(topic, f"crs_msgs/msg/{kind}", typestore=store)
            for topic, kind in (
                ("/car_1/estimation_node/best_state", "CarStateCart"),
                ("/car_1/control_input", "CarInput"),
                ("/car_2/control_input", "CarInput"),
            )
        )
        for t, x, y, yaw, *_, torque, steer in rows.tolist():
            pose = {"header": {"stamp": stamp_fields(t)}, "x": x, "y": y, "yaw": yaw}
            messages = (state, pose), (own, {"torque": torque, "steer": steer}), (other, {})
            for order, (to, fields) in enumerate(messages):
                data = store.serialize_cdr(build_message(store, to.msgtype, fields), to.msgtype)
                bag.write(to, round(1e9 * (t + 500)) + order, data)
    found, expected = (read_drive_log(path, []) for path in (tmp_path / "bag", log))
    assert found.states == pytest.approx(expected.states, abs=1e-6)
    assert found.commands == pytest.approx(expected.commands)
    assert found.command_time == pytest.approx(expected.command_time, abs=1e-6)


def straight(rows):
    rows[:, 1], rows[:, 2:4], rows[:, 8] = rows[:, 0], 0.001 * np.sin(40 * rows[:, :1]), 0.01
    return (rows,)


def scaled(column, factor):
    return lambda rows: (rows * np.where(np.isin(np.arange(9), column), factor, 1),)


@pytest.mark.parametrize(
    "spoil, words",
    [
        (lambda rows: (rows[:, :4], "t,x,y,yaw"), "no commands"),
        (scaled(7, 0), "no commands"),
        (scaled(7, math.nan), "no commands"),
        (lambda rows: (rows[:200],), "too little driving"),
        (lambda rows: (rows[:3],), "too little driving"),
        (scaled(1, math.nan), "too little driving"),
        (straight, "no turns"),
        (scaled(3, 180 / math.pi), "yaw"),
        (scaled(3, -1), "yaw"),
        (scaled([1, 2], 100), "in metres"),
        (scaled(7, 100), "torque reaches"),
        (scaled(8, 180 / math.pi), "steer reaches"),
    ],
)
def test_a_log_that_cannot_be_fitted_gets_one_line(cli, rows, save, tmp_path, spoil, words):
    code, out, error = cli("fit", save(*spoil(rows)), "--out", tmp_path / "out")
    assert (code, out, error.count("\n")) == (2, "", 1) and words in error
    assert not (tmp_path / "out").exists()


def test_a_users_own_car_yaml_is_not_overwritten(cli, log, tmp_path):
    (tmp_path / "car.yaml").write_text("mine")
    assert "stays" in cli("fit", log, "--out", tmp_path)[2]
    assert (tmp_path / "car.yaml").read_text() == "mine"


@pytest.mark.parametrize("name, most", [("chronos_laps", 0.3), ("dart_laps", 0.5)])
def test_real_cars_are_predicted(fit, name, most):
    configs = [f"--config={file}" for file in public_data(name).glob("*.yaml")]
    result = fit(public_data(f"{name}/run1.csv"), *configs)
    assert result["error_after"]["2"] <= most < 1 < result["error_before"]["2"]
