"""Whole runs that tune grip_use and border_margin."""

from itertools import pairwise

import pytest

from benchmarks.driving import drive_laps
from benchmarks.random_cars import STOCK, Build, OwnCar
from coat_mpc_ros.control.speeds import full_grip
from coat_mpc_ros.lockstep.loop import Rig
from coat_mpc_ros.lockstep.own_car import Adapter
from coat_mpc_ros.runs import simulate
from coat_mpc_ros.settings import Settings, load_settings
from coat_mpc_ros.store.journal import read_events
from support.data import DEMO, summary_of

# Its front grips twice as well as its rear, which also slides under power.
TAIL_HAPPY = Build(
    STOCK.figures
    | {"car_inertia": 0.002, "car_df": 1.0, "car_bf": 2.5, "car_dr": 0.65, "car_br": 15.0}
    | {"car_cd0": 0.2, "car_cd2": 0.05, "car_steer_lag": 0.03},
    noise=1.5,
    power_slide=0.15,
)
RACE = "--config", "car", "--config", "race", "--set", "report=false"


def test_a_car_that_oversteers_is_raced_without_a_spin(tmp_path):
    car = OwnCar(TAIL_HAPPY, DEMO)
    summary = simulate(car, ["car", "race"], out=tmp_path, report=False)
    assert summary["status"] == "converged" and not car.touched and summary["twin_laps"] > 5
    assert summary["best_lap_time"] < 0.9 * summary["seed_lap_time"]

    limits = [e["acceleration"] for e in read_events(tmp_path) if e["event"] == "stage"]
    assert all(after < 1.21 * before for before, after in pairwise(limits))
    assert limits[0] == 3 and 4 < limits[-1] < 1.05 * full_grip(Settings(**TAIL_HAPPY.figures))

    best = load_settings([tmp_path / "best.yaml"], {"autostart": True})
    lap = drive_laps(Rig(best, DEMO, Adapter(OwnCar(TAIL_HAPPY, DEMO))), 2)[-1]
    assert lap.lap_time == pytest.approx(summary["best_lap_time"], rel=0.02)


def test_without_grip_use_the_trials_keep_the_warm_ups_limit(tmp_path):
    car = OwnCar(TAIL_HAPPY, DEMO)
    simulate(car, "car", out=tmp_path, report=False, use_twin=False, max_trials=3)
    last = [e["acceleration"] for e in read_events(tmp_path) if e["event"] == "stage"][-1]
    kept = load_settings([tmp_path / "best.yaml"]).proven_acceleration
    assert last - 0.01 <= kept < 1.21 * last and not car.touched


def test_the_limits_of_one_warm_up_do_not_hold_back_the_next(tmp_path):
    def tune(config, out, **settings):
        quick = {"report": False, "use_twin": False, "max_speed": 1.6}
        return simulate(OwnCar(STOCK, DEMO), config, out=tmp_path / out, **quick, **settings)

    slow = tune("car", "slow", max_acceleration=2, max_trials=1)["seed_lap_time"]
    best = tmp_path / "slow/best.yaml"
    assert tune(best, "next", max_acceleration="off", max_trials=1)["seed_lap_time"] < 0.85 * slow
    assert tune("car", "slow", max_trials=2)["trials"][-1]["lap_time"] < 0.85 * slow


@pytest.mark.parametrize("method", ["coat", "gp_ucb"])
def test_a_racing_run_is_replayed_and_resumed(cli, tmp_path, method):
    run, options = tmp_path / "run", (*RACE, "--set", "learn_car=false", f"--set=method={method}")
    cli("sim", "--out", run, "--record", *options, "--set", "max_trials=3")
    cli("replay", run / "bag", "--out", tmp_path / "replay", "--set", "report=false")
    driven, replayed = (summary_of(tmp_path / name)["trials"] for name in ("run", "replay"))
    assert [trial["weights"] for trial in replayed] == [trial["weights"] for trial in driven]
    assert driven[-1]["weights"].keys() == {"grip_use", "border_margin"}
    cli("sim", "--out", run, *options, "--set", "max_trials=4")
    assert summary_of(run)["trials"][:3] == driven and len(summary_of(run)["trials"]) == 4
