from dataclasses import replace

from benchmarks.driving import track_of
from benchmarks.f1tenth_cars import Build, F1tenthCar
from coat_mpc_ros.lockstep.own_car import Adapter
from coat_mpc_ros.settings import load_settings
from coat_mpc_ros.simulator.rig import Rig
from support.data import ROOT

HALL = str(ROOT / "examples/hall.yaml")
BUILD = replace(Build(), max_steer=0.263)


def f1tenth(**values):
    """The config's first guess, at the pace of a tuned car."""
    values = {"track": HALL, "proven_acceleration": 0, "grip_use": 0.6} | values
    return load_settings(["f1tenth"], values)


def started(car_type=F1tenthCar, build=BUILD, **values):
    settings = f1tenth(**values)
    car = car_type(build, track_of(settings))
    rig = Rig(settings, track_of(settings), Adapter(car, has_twist=False))
    rig.tick()
    assert not rig.controller.guard.enable(rig.now)
    return rig, car


def drive(rig, seconds, each=lambda: None):
    """Returns the laps, and what `each` gave after every pose."""
    until, laps, seen = rig.now + seconds, [], []
    while rig.now < until:
        laps += rig.tick()
        seen.append(each())
    return laps, seen
