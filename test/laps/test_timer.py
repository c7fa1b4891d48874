from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.driving import track_named
from coat_mpc_ros.car.state import CarState
from coat_mpc_ros.laps.ordering import StampOrder
from coat_mpc_ros.laps.records import Halt, InForce, Outcome, Purpose, Request
from coat_mpc_ros.laps.timer import LapTimer
from coat_mpc_ros.settings import Settings
from support.data import DEMO, public_data, state_at, steady_drive

L = DEMO.length


def laps_of(states, track=DEMO):
    timer = LapTimer(track, Settings())
    return [lap for state in states for lap in timer.update(state)]


def along(progress):
    return [state_at(DEMO, k / 50, s) for k, s in enumerate(progress)]


class Driver:
    """Feeds a timer that is judging trials."""

    def __init__(self, **settings):
        self.timer, self.time, self.s = LapTimer(DEMO, Settings(**settings)), 0.0, 0.0
        self.ask(0)
        self.drive(1.6)

    def ask(self, trial, halt=None, **limits):
        request = Request({"w": float(trial)}, trial, Purpose.TRIAL, **limits)
        return self.timer.set_in_force(InForce(request, self.time, halt=halt))

    def drive(self, laps, speed=2.0, offset=0.0):
        found = []
        for _ in range(round(laps * L / 0.04)):
            self.time, self.s = self.time + 0.04 / speed, self.s + 0.04
            found += self.timer.update(state_at(DEMO, self.time, self.s, offset))
        return found


def test_the_real_cars_flying_laps():
    rows = np.loadtxt(public_data("chronos_laps/run1.csv"), delimiter=",", skiprows=1)
    laps = laps_of(
        [CarState(*row[:7]) for row in rows],
        track_named(str(public_data("tracks/DEMO_TRACK.yaml"))),
    )
    assert [lap.lap_time for lap in laps] == pytest.approx([7.752, 7.747], abs=0.005)


@given(st.floats(1, 4), st.sampled_from([10, 30, 250]))
def test_lap_times_are_interpolated_between_samples(speed, rate):
    laps = laps_of(steady_drive(1.05, speed, rate))
    assert [lap.lap_time for lap in laps] == pytest.approx([L / speed], abs=1e-3)


@pytest.mark.parametrize(
    "progress",
    [
        np.cumsum(np.minimum(np.arange(330) * 0.001, 0.04)) - 0.05,
        np.arange(-1, L - 0.1, 0.04),
        0.01 * np.sin(np.arange(2000)),
        np.arange(1, -3 * L, -0.04),
        np.concatenate([np.arange(-1, 5, 0.04), np.full(200, 5), np.arange(5, L + 1, 0.04)]),
        np.concatenate([np.arange(-1, 5, 0.04), np.arange(5, 4, -0.04), np.arange(4, L + 1, 0.04)]),
        np.concatenate([np.arange(-1, 2, 0.04), np.arange(9, L + 1, 0.04)]),
    ],
    ids=["from rest", "partial", "jitter", "backwards", "stops", "reverses", "carried"],
)
def test_what_is_not_a_flying_lap(progress):
    assert laps_of(along(progress)) == []


def test_a_short_cut_to_the_neighbouring_stretch_is_no_lap():
    out, back = 2.4, 4.35  # These lie side by side, on the two legs of a hairpin.
    a, b = np.array(DEMO.pose(out)[:2]), np.array(DEMO.pose(back)[:2])
    states = along(np.arange(-1, out, 0.04))
    states += [CarState(0, *point, 0) for point in np.linspace(a, b, 25)]
    states += along(np.arange(back, L + 1, 0.04))
    assert laps_of([replace(state, time=k / 50) for k, state in enumerate(states)]) == []


@pytest.mark.parametrize("name, speed", [("eight", 2.0), ("Suzuka.csv", 60.0)])
def test_laps_through_a_crossing(name, speed):
    track = track_named(name if name == "eight" else str(public_data(f"tracks/{name}")))
    laps = laps_of(steady_drive(2.01, speed, 20, track, start=-speed), track)
    assert [lap.lap_time for lap in laps] == pytest.approx([track.length / speed] * 2, abs=1e-3)


@pytest.mark.parametrize(
    "settings, cost", [({}, 1.2), ({"settle_laps": 1}, 2.0), ({"time_from_start_line": True}, 1.4)]
)
def test_what_a_trial_costs(settings, cost):
    driver = Driver(**settings)
    driver.ask(1)
    assert driver.drive(cost - 0.02, offset=0.1) == []
    (lap,) = driver.drive(0.04, offset=0.1)
    assert (lap.request.trial, lap.lap_time, lap.track_use) == pytest.approx(
        (1, L / 2, 0.4), abs=0.01
    )


def test_a_lap_with_two_settings_belongs_to_neither():
    driver = Driver()
    driver.ask(1)
    laps = driver.drive(0.9)
    driver.ask(2)
    assert laps + driver.drive(1.1) == []


def test_a_trial_is_abandoned_near_the_border_and_still_answers_for_a_departure():
    driver = Driver()
    driver.ask(1, track_use_limit=0.9)
    laps = [
        lap for offset in (0.1, 0.2, 0.23, 0.24, 0.26) for lap in driver.drive(0.02, offset=offset)
    ]
    assert [(lap.outcome, lap.track_use > 1) for lap in laps] == [
        (Outcome.ABANDONED, False),
        (Outcome.UNFINISHED, True),
    ]


def test_a_slow_trial_is_abandoned_in_mid_lap_and_a_narrow_miss_is_not():
    driver = Driver()
    driver.ask(1, time_limit=1.1 * L / 2)
    assert [lap.outcome for lap in driver.drive(1.25, speed=2 / 1.11)] == [Outcome.COMPLETED]
    driver.ask(2, time_limit=1.1 * L / 2)
    assert [lap.outcome for lap in driver.drive(0.45, speed=1.5)] == [Outcome.ABANDONED]


@pytest.mark.parametrize("halt", list(Halt))
def test_only_some_halts_are_the_weights_fault(halt):
    driver = Driver()
    driver.ask(1)
    driver.drive(0.5)
    (lap,) = driver.ask(1, halt)
    blamed = halt in (Halt.OFF_TRACK, Halt.WRONG_WAY, Halt.STALLED, Halt.SOLVER)
    assert lap.outcome is (Outcome.UNFINISHED if blamed else Outcome.INTERRUPTED)


def reports_for(states):
    return [
        InForce(Request({"w": k // 500}, k // 500, Purpose.TRIAL), 0, state.time)
        for k, state in enumerate(states)
    ]


@pytest.mark.parametrize("lead", [-30, -1, 30])
def test_the_order_of_arrival_does_not_change_a_lap(lead):
    states = steady_drive(5)

    def timed(lead):
        arrivals = [(k, state) for k, state in enumerate(states)]
        arrivals += [(k - lead + 0.5, report) for k, report in enumerate(reports_for(states))]
        order = StampOrder(LapTimer(DEMO, Settings()))
        add = {CarState: order.add_state, InForce: order.add_in_force}
        laps = [
            lap for _, item in sorted(arrivals, key=lambda a: a[0]) for lap in add[type(item)](item)
        ]
        return [(lap.request.trial, lap.time, lap.lap_time) for lap in laps if lap.request.trial]

    assert timed(lead) == timed(0) != []


def test_coasting_off_after_the_controller_died_is_not_blamed_on_the_weights():
    states = steady_drive(0.5)
    order = StampOrder(LapTimer(DEMO, Settings()))
    laps = []
    for state, report in zip(states, reports_for(states), strict=True):
        laps += order.add_state(state) + order.add_in_force(report)
    for k in range(1, 150):
        laps += order.add_state(
            replace(states[-1], time=states[-1].time + k / 50, x=states[-1].x - 0.03 * k)
        )
    assert [lap.outcome for lap in laps] == [Outcome.INTERRUPTED]
