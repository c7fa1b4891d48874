import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.driving import track_named
from coat_mpc_ros.bags.writer import BagWriter
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.laps.records import InForce, Purpose, Request
from coat_mpc_ros.messages import in_force_fields, odometry_fields
from support.bags import CRS, CRS_ROS1, ODOMETRY, POSE, write_bag
from support.data import DEMO, public_data, state_at, steady_drive, summary_of

STATES = steady_drive(3)
LAP = pytest.approx(DEMO.length / 2, abs=0.002)
QUIET = ("--set", "report=false")


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1", "csv"])
def test_the_real_cars_laps(replay, tmp_path, storage):
    path = public_data("chronos_laps/run1.csv")
    if storage != "csv":
        states = [CarState(*row[:7]) for row in np.loadtxt(path, delimiter=",", skiprows=1)]
        path = write_bag(tmp_path / "run.bag", states, storage)
    laps, _ = replay(path, "--track", public_data("tracks/DEMO_TRACK.yaml"))
    assert laps == pytest.approx([7.752, 7.747], abs=0.005)


@pytest.mark.parametrize(
    "storage, type_name, compression",
    [
        ("mcap", ODOMETRY, None),
        ("mcap", POSE, "STORAGE"),
        ("mcap", CRS, "FILE"),
        ("sqlite3", POSE, "MESSAGE"),
        ("sqlite3", ODOMETRY, "FILE"),
        ("ros1", CRS_ROS1, "LZ4"),
        ("ros1", POSE, "BZ2"),
    ],
)
def test_storage_types_and_compression(replay, tmp_path, storage, type_name, compression):
    file = write_bag(tmp_path / "b.bag", STATES, storage, type_name, compression=compression)
    assert replay(tmp_path / "b.bag")[0] == replay(file)[0] == [LAP] * 3


def test_an_old_sqlite3_bag_without_metadata_or_definitions(replay, tmp_path):
    file = write_bag(tmp_path / "b", STATES, "sqlite3", CRS)
    (tmp_path / "b/metadata.yaml").unlink()
    with closing(sqlite3.connect(file)) as database, database:
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
        )
    laps, said = replay(tmp_path / "b")
    assert laps == [LAP] * 3 and "metadata.yaml is missing" in said


def test_a_split_bag_is_read_in_order(replay, tmp_path):
    (tmp_path / "b").mkdir()
    for index, first in zip((2, 9, 10), (0, 300, 600), strict=True):
        part = STATES[first : first + 300 if index < 10 else None]
        write_bag(tmp_path / str(index), part).rename(tmp_path / f"b/b_{index}.mcap")
    assert replay(tmp_path / "b")[0] == [LAP] * 3


@pytest.mark.parametrize(
    "storage, compression",
    [
        ("mcap", None),
        ("mcap", "STORAGE"),
        ("mcap", "FILE"),
        ("sqlite3", None),
        ("ros1", None),
        ("ros1", "LZ4"),
    ],
)
def test_a_recording_cut_off_by_a_power_loss(replay, tmp_path, storage, compression):
    file = write_bag(tmp_path / "b", steady_drive(6), storage, compression=compression)
    file.write_bytes(file.read_bytes()[: int(0.6 * file.stat().st_size)])
    laps, said = replay(tmp_path / "b")
    assert 2 <= len(laps) <= 4 and laps == [LAP] * len(laps) and "cut off" in said


def test_a_ros1_chunk_that_was_never_closed(replay, tmp_path):
    data = bytearray(write_bag(tmp_path / "b", STATES, "ros1").read_bytes())
    chunk = 13 + 4096
    size_at = chunk + 4 + struct.unpack_from("<I", data, chunk)[0]
    data[size_at : size_at + 4] = bytes(4)
    (tmp_path / "b.bag.active").write_bytes(data[: int(0.8 * len(data))])
    assert replay(tmp_path / "b.bag.active")[0] == [LAP] * 2


@pytest.mark.parametrize(
    "stamp",
    [lambda t: 0.0, lambda t: 77.0, lambda t: float(int(t))],
    ids=["zero", "fixed", "coarse"],
)
def test_unusable_stamps_give_way_to_the_recorders_clock(replay, tmp_path, stamp):
    states = [replace(state, time=stamp(state.time)) for state in STATES]
    laps, said = replay(write_bag(tmp_path / "b", states, arrivals=[s.time + 5 for s in STATES]))
    assert laps == [LAP] * 3 and "zero or repeated" in said


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_a_clock_that_is_set_back_costs_one_lap(replay, tmp_path, storage):
    states = [replace(s, time=s.time - 8.005) if k > 450 else s for k, s in enumerate(STATES)]
    laps, said = replay(write_bag(tmp_path / "b", states, storage))
    assert laps == [LAP] * 2 and "jumps" in said


def test_several_topics_are_listed(replay, tmp_path):
    file = write_bag(tmp_path / "b", STATES, topics=("/a/odom", "/b/odom"))
    assert "--odom-topic: /a/odom (nav_msgs/msg/Odometry), /b/odom" in replay(file)[1]
    assert replay(file, "--odom-topic", "b/odom")[0] == [LAP] * 3


@pytest.mark.parametrize(
    "states, type_name, words",
    [
        (STATES[:200], ODOMETRY, "covers only 0.69 laps"),
        (steady_drive(3, track=track_named("oval")), ODOMETRY, "off the track demo"),
        (steady_drive(3, track=DEMO.reversed()), ODOMETRY, "reverse_track=true"),
        (
            STATES[:5],
            "std_msgs/msg/String",
            "no Odometry, PoseStamped or CRS state messages. It holds /odom",
        ),
    ],
    ids=["short", "other track", "reversed", "no positions"],
)
def test_a_bag_without_laps_names_the_cause(replay, tmp_path, states, type_name, words):
    laps, said = replay(write_bag(tmp_path / "b", states, type_name=type_name))
    assert laps is None and words in said


def log(header, row, states=STATES):
    return header + "".join(
        row.format(t=s.time, ms=s.time * 1e3, x=s.x, y=s.y) + "\n" for s in states
    )


@pytest.mark.parametrize(
    "content",
    [
        log("", "{t},{x},{y}").encode(),
        log("Run 4\nY;X;Time [s]\n\n", "{y};{x};{t}").replace(".", ",").encode("utf-16"),
        log("t_ms\tx\ty\n", "{ms}\t{x}\t{y}").encode("utf-8-sig"),
        (log("t,x,y\n", "{t},{x},{y}") + "2000.1,0.").encode(),
    ],
    ids=range(4),
)
def test_csv_logs_as_people_save_them(replay, tmp_path, content):
    (tmp_path / "log.csv").write_bytes(content)
    assert replay(tmp_path / "log.csv")[0] == [LAP] * 3


def test_a_log_in_unnamed_milliseconds_is_refused(replay, tmp_path):
    (tmp_path / "log.csv").write_text(log("t,x,y\n", "{ms},{x},{y}"))
    assert "does not look like seconds" in replay(tmp_path / "log.csv")[1]


def test_a_recorded_run_replays_to_the_same_trials_and_can_be_built_on(cli, tmp_path):
    """The method is a reckless one, so that abandoned and unfinished trials are among them."""
    settings = ("--set", "method=gp_ucb", "--set", "max_trials=7", "--set", "tau_scale=1.04")
    cli("sim", "--record", "--out", tmp_path / "run", *QUIET, *settings)
    cli("replay", tmp_path / "run/bag", "--out", tmp_path / "again", *QUIET)
    run, again = summary_of(tmp_path / "run"), summary_of(tmp_path / "again")
    assert run["violations"] > 0 and (again["best"], again["departures"]) == (
        run["best"],
        run["departures"],
    )
    for a, b in zip(run["trials"], again["trials"], strict=True):
        assert (a["weights"], a["outcome"]) == (b["weights"], b["outcome"])
        assert a["lap_time"] == pytest.approx(b["lap_time"], abs=1e-6)

    _, out, _ = cli(
        "replay",
        tmp_path / "run/bag",
        "--out",
        tmp_path / "more",
        *QUIET,
        "--set",
        "max_trials=20",
        "--set",
        "tau_scale=1.1",
    )
    more = summary_of(tmp_path / "more")
    assert (
        "With tau_scale 1.1 the tuner would try" in out
        and len(more["trials"]) == 7
        and more["next"]
    )
    _, out, _ = cli(
        "sim",
        "--out",
        tmp_path / "next",
        *QUIET,
        "--set",
        f"prior={tmp_path / 'run/bag'}",
        "--set",
        "max_trials=1",
    )
    assert summary_of(tmp_path / "next")["prior_trials"] == 7 and "\ncheck " in out


def replay_with_weights(cli, folder, states, request_at, discarded=()):
    bag = BagWriter(folder / "bag")
    for index, state in enumerate(states):
        in_force = in_force_fields(InForce(request_at(index), 0, state.time))
        bag.write("/odom", ODOMETRY, state.time, odometry_fields(state, "map"))
        bag.write("/active_weights", "coat_mpc_ros/msg/Weights", state.time, in_force)
    status = {"settings": "{}", "discarded": list(discarded)}
    bag.write("/tuner/status", "coat_mpc_ros/msg/TunerStatus", states[-1].time, status)
    bag.close()
    cli("replay", folder / "bag", "--out", folder / "out", *QUIET)
    return summary_of(folder / "out")


def by_hand(index):
    return Request({"q_contour": 500.0 if index < 1400 else 90.0, "q_lag": 500.0, "r_steer": 0.5})


def test_weights_set_by_hand_become_trials(cli, tmp_path):
    summary = replay_with_weights(cli, tmp_path, steady_drive(7), by_hand)
    found = [trial["weights"] for trial in summary["trials"]]
    assert found == [{"q_contour": value, "q_lag": 500} for value in (500, 500, 500, 90, 90)]
    assert "r_steer: 0.5" in (tmp_path / "out/best.yaml").read_text()


def test_the_crash_of_weights_set_by_hand_is_not_hidden(cli, tmp_path):
    states = steady_drive(10)
    x, y, time = states[-1].x, states[-1].y, states[-1].time
    step = x - states[-2].x, y - states[-2].y
    states += [CarState(time + k / 50, x + k * step[0], y + k * step[1], 0) for k in range(1, 150)]
    summary = replay_with_weights(cli, tmp_path, states, by_hand)
    assert summary["departures"] > 0 and summary["best"]["q_contour"] == 500
    assert summary["trials"][-1]["track_use"] > 1


def test_a_discarded_trial_stays_discarded(cli, tmp_path):
    def trial(index):
        number = index // 450
        return Request({"q_contour": 500.0 - number, "q_lag": 500.0}, number, Purpose.TRIAL)

    summary = replay_with_weights(cli, tmp_path, steady_drive(6.2), trial, discarded=[2])
    assert [trial["trial"] for trial in summary["trials"]] == [0, 1, 3]


@pytest.mark.parametrize(
    "glitch",
    [
        lambda s: CarState(s.time, 0, 0, 0),
        lambda s: state_at(DEMO, s.time, 2 * (s.time - 1000) - 1, offset=0.3),
        lambda s: state_at(DEMO, s.time, 2 * (s.time - 1000) - 0.7),
    ],
    ids=["zeros", "aside", "ahead"],
)
def test_bad_frames_cost_no_lap(replay, tmp_path, glitch):
    states = [glitch(s) if k % 290 in (22, 23) else s for k, s in enumerate(STATES)]
    laps, said = replay(write_bag(tmp_path / "b", states))
    assert laps == [LAP] * 3 and "left out" in said


@pytest.mark.parametrize(
    "name, track", [("occluded", "clean"), ("outliers", "clean"), ("hairpin_cut", "hairpin")]
)
def test_public_logs_with_glitches_and_short_cuts(replay, name, track):
    track = public_data(f"cases/tracks/{track}.csv")
    laps, _ = replay(public_data(f"cases/logs/{name}.csv"), "--track", track)
    assert laps == pytest.approx([6.0] * 3, rel=0.002)
