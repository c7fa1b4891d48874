"""Reading and setting the parameters of real nodes that behave as other teams' do."""

import math
import sys
import threading
import time
from contextlib import closing
from dataclasses import replace

import pytest
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.parameter import Parameter, parameter_dict_from_yaml_file, parameter_value_to_python

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.foreign import undo
from coat_mpc_ros.foreign.forza import clipping
from coat_mpc_ros.foreign.keeper import Keeper
from coat_mpc_ros.laps.records import Lap, Outcome
from coat_mpc_ros.nodes.remote import RefusedError, Remote
from coat_mpc_ros.session.session import Session
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.tuned import Tuned, tuned, with_details
from coat_mpc_ros.store import wording
from support.data import DEMO
from support.ros import get_parameter, wait_for

pytestmark = pytest.mark.realtime


@pytest.fixture
def seeds(stack, client, namespace, monkeypatch, tmp_path):
    """Looks parameters up in a node that has one of each kind."""
    import rclpy

    from coat_mpc_ros.nodes import remote
    from coat_mpc_ros.nodes.seeds import with_seeds

    monkeypatch.setattr(remote, "_SEARCH_TIME", 1.5)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    node = client.node
    for name, value in {"a.b": 3, "gains": [1.0, 2.0], "name": "x", "on": True}.items():
        node.declare_parameter(name, value)
    node.declare_parameter("fixed", 1.0, ParameterDescriptor(read_only=True))
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    stack.callback(rclpy.shutdown)
    owner = rclpy.create_node("owner", namespace=namespace)
    stack.callback(owner.destroy_node)

    def look_up(*texts, out=""):
        return tuned(with_seeds(Settings(tuned_parameters=texts, out=out), owner))

    look_up.remote = stack.enter_context(closing(Remote(owner)))
    return look_up


def test_a_killed_trial_is_undone_in_parameters_that_are_no_longer_tuned(seeds, client, namespace):
    element, gone = (f"/{namespace}/tester:{name}" for name in ("gains[1]", "gone"))
    undo.remember({element: 1.5, gone: 1.0}, {element: 2.0, gone: 2.0})
    seeds("tester:a.b=0..9")
    assert list(get_parameter(client, "tester", "gains")) == [1.0, 1.5]


def test_integers_dots_elements_and_refusals(seeds, client):
    whole, element = seeds("tester:a.b=0.5..7.5", "tester:gains[1]=1..4")
    assert (whole.low, whole.high, whole.step, element.seed) == (1, 7, 1, 2)
    seeds.remote.write({whole.name: 4.0, element.name: math.pi}, patient=True)
    assert repr(get_parameter(client, "tester", "a.b")) == "4"
    assert list(get_parameter(client, "tester", "gains")) == [1.0, math.pi]
    client.node.add_on_set_parameters_callback(lambda _: SetParametersResult(reason="no"))
    with pytest.raises(RefusedError, match=r"refused the values \(no\)"):
        seeds.remote.write({whole.name: 5.0}, patient=True)
    for text, words in {
        "testr:a.b=0..9": "no node .*nearest names are /\\w+/tester",
        "tester:gain=0..9": "no parameter gain. The nearest names are gains",
        "tester:fixed=0..9": "read-only",
        "tester:name=0..9": "not a number",
        "tester:on=0..9": "not a number",
        "tester:gains=0..9": "Name one element",
        "tester:a.b": "LOW..HIGH",
        "tester:a.b=6..9": "outside 6..9",
    }.items():
        with pytest.raises(InputError, match=words):
            seeds(text)


def declare(client, name, value, low, high, step):
    kind, field = FloatingPointRange, "floating_point_range"
    if isinstance(value, int):
        kind, field = IntegerRange, "integer_range"
    span = kind(from_value=low, to_value=high, step=step)
    client.node.declare_parameter(name, value, ParameterDescriptor(**{field: [span]}))


def test_a_missing_bound_is_no_bound_and_an_absurd_range_is_refused(seeds, client):
    most = sys.float_info.max
    declare(client, "double", 1.2, 0.0, most, 0.0)
    declare(client, "below", 1.2, -most, 2.0, 0.0)
    declare(client, "long", 4, 1, 2**63 - 1, 0)
    declare(client, "int", 4, -(2**31), 2**31 - 1, 1)
    declare(client, "wide", 1.2, 0.0, 1e4, 0.0)
    for name in ("double", "below", "long", "int"):
        with pytest.raises(InputError, match=r"gives no range.*LOW\.\.HIGH"):
            seeds(f"tester:{name}")
        (found,) = seeds(f"tester:{name}=1..{2 if name == 'below' else 5}")
        assert found.low == 1 and found.high <= 5
    for text in ("tester:wide", "tester:double=0..1e6"):
        with pytest.raises(InputError, match="too wide"):
            seeds(text)


def test_steps_count_from_the_descriptors_from_value(seeds, client):
    declare(client, "real", 2.0, 0.5, 2.0, 0.2)  # ROS allows to_value, though it is on no step.
    declare(client, "whole", 10, 1, 10, 4)
    real, whole = seeds("tester:real=1..2", "tester:whole")
    assert (real.low, whole.low) == (1.1, 1)
    seeds.remote.write({real.name: real.low + real.step, whole.name: 5}, patient=True)


def test_a_parameter_that_is_declared_late_is_waited_for(seeds, client):
    threading.Timer(2.5, client.node.declare_parameter, ["FollowPath.speed", 1.5]).start()
    assert seeds("tester:FollowPath.speed=1..2")[0].seed == 1.5


class Tuning:
    """A keeper of the parameter `v`, whose node passes each request to `on_set`."""

    def __init__(self, seeds, client):
        self.node, self.requests = client.node, []
        self.node.declare_parameter("v", 1.0)
        self.name = seeds("tester:v=0..3")[0].name
        self.keeper, self.on_set = Keeper(seeds.remote), lambda _: None
        self.node.add_on_set_parameters_callback(self._on_set)
        wait_for(lambda: not self.keep(1.0))

    def _on_set(self, parameters):
        self.requests.append(parameters[0].value)
        reason = self.on_set(parameters[0].value)
        return SetParametersResult(successful=not reason, reason=reason or "")

    def keep(self, value):
        return self.keeper.keep({self.name: value}, {self.name: 1.0})

    def set_by_hand(self, value):
        self.node.set_parameters([Parameter("v", value=value)])

    @property
    def value(self):
        return self.node.get_parameter("v").value


@pytest.fixture
def tuning(seeds, client):
    return Tuning(seeds, client)


@pytest.mark.parametrize("by_hand", [0.0, 1.0], ids=["stop", "restart"])
def test_a_value_that_somebody_set_stays_until_it_is_handed_back(tuning, seeds, by_hand):
    tuning.keep(1.5)
    tuning.set_by_hand(by_hand)
    for value in (2.0, 1.5, 1.0):
        tuning.keep(value)
        assert tuning.value == by_hand and tuning.keeper.changed == {tuning.name: by_hand}
    tuning.set_by_hand(1.5)  # The trial's value, but no longer the trial's doing.
    assert seeds("tester:v=0..3")[0].seed == tuning.value == 1.5
    tuning.keep(2.0)
    tuning.keeper.take_over()
    assert not tuning.keep(2.0) and tuning.value == 2.0


@pytest.mark.parametrize("first", ["person", "tuner"])
def test_a_value_that_is_set_in_the_same_instant_as_a_trials_stays(tuning, seeds, first):
    write = seeds.remote.write

    def collide(values):
        seeds.remote.write = write
        acts = [lambda: tuning.set_by_hand(0.0), lambda: write(values)]
        for act in acts if first == "person" else reversed(acts):
            act()

    seeds.remote.write = collide
    tuning.keep(1.5)
    tuning.keep(2.0)
    assert tuning.value == 0 and tuning.keeper.changed


def test_a_value_that_a_trial_overwrote_is_put_back_once_the_node_takes_it(tuning, seeds):
    write = seeds.remote.write

    def collide(values):
        seeds.remote.write = write
        tuning.set_by_hand(0.0)
        write(values)
        tuning.on_set = lambda _: "busy"

    seeds.remote.write = collide
    assert tuning.keep(1.5) and tuning.keep(1.5) and tuning.value == 1.5
    tuning.on_set = lambda _: None
    assert not tuning.keep(1.5) and tuning.value == 0 and tuning.keeper.changed == {tuning.name: 0}


def test_another_element_of_a_list_that_is_set_in_the_same_instant_stays(tuning, seeds, client):
    name, send = seeds("tester:gains[0]=0..3")[0].name, seeds.remote._send

    def collide(*request):
        seeds.remote._send = send
        client.node.set_parameters([Parameter("gains", value=[1.0, 0.0])])
        return send(*request)

    seeds.remote._send = collide
    seeds.remote.write({name: 1.5})
    assert list(get_parameter(client, "tester", "gains")) == [1.5, 0.0]


def test_a_node_that_clamps_a_value_is_not_taken_for_a_person(tuning):
    def clamp(parameters):
        return [Parameter(p.name, value=min(p.value, 1.4)) for p in parameters]

    tuning.node.add_pre_set_parameters_callback(clamp)
    assert not (tuning.keep(2.0) or tuning.keep(2.0) or tuning.keeper.changed)
    assert tuning.keeper.held == {tuning.name: 1.4} and tuning.requests == [1.4]


def test_a_slow_callback_gets_each_request_once(tuning):
    tuning.on_set = lambda _: time.sleep(2.5)
    assert not (tuning.keep(1.5) or tuning.keep(1.5))
    assert tuning.requests == [1.5] and tuning.value == 1.5


@pytest.mark.parametrize(
    "reason",
    ["Unable to dynamically change Parameters while the controller is currently running", "nope"],
    ids=["nav2", "other"],
)
def test_a_busy_node_is_waited_for_and_only_a_bad_value_is_blamed(tuning, reason):
    tuning.on_set = lambda _: reason
    assert all(reason in str(tuning.keep(1.5)) for _ in range(12))
    tuning.on_set = lambda value: "too fast" if value > 1.6 else None
    assert not tuning.keep(1.5) and tuning.value == 1.5
    with pytest.raises(RefusedError, match="too fast"):
        for _ in range(12):
            tuning.keep(2.0)
    assert not tuning.keep(1.0) and not tuning.keeper.changed


def test_each_node_has_a_file_that_ros2_param_load_reads_rightly(tmp_path):
    """The tool hands the file to this function of rclpy, without the node's name."""
    details = [Tuned("/a:v", 1, 4, 2, held=2.0), Tuned("/ns/b:v", 0, 1, 1e-5, held=1e-5)]
    settings = Settings(out=str(tmp_path), tuned_parameters=[d.name for d in details])
    with closing(Session(with_details(settings, details), DEMO, "car")) as session:
        session.start()
        session.on_lap(Lap(session.request, Outcome.COMPLETED, 0, 5.0, 0.4))
        session.finish()
    advice = wording.advice(session.state, tmp_path)
    for node, name, value in (("/a", "best-a.yaml", 2.0), ("/ns/b", "best-ns-b.yaml", 1e-5)):
        loaded = parameter_dict_from_yaml_file(str(tmp_path / name), True)
        values = {k: parameter_value_to_python(p.value) for k, p in loaded.items()}
        assert values == {"v": pytest.approx(value, rel=1e-15, abs=0)}
        assert f"ros2 param load {node} {tmp_path / name}" in advice


@pytest.mark.parametrize("left, is_ours", [(1.5, True), (1.0, False)], ids=["best", "seed"])
def test_a_resumed_run_takes_only_its_best_value_for_its_own(
    tuning, seeds, tmp_path, left, is_ours
):
    settings = Settings(out=str(tmp_path / "run"), tuned_parameters=[f"{tuning.name}=0..3"])
    with closing(Session(with_details(settings, seeds("tester:v=0..3")), DEMO, "car")) as session:
        session.start()
        for value, lap_time in ((1.0, 5.0), (1.0, 5.0), (1.5, 4.5)):
            request = replace(session.request, weights={tuning.name: value})
            session.on_lap(Lap(request, Outcome.COMPLETED, 0, lap_time, 0.4))
    undo.forget({tuning.name: 0})
    tuning.set_by_hand(left)
    seeds("tester:v=0..3", out=settings.out)
    keeper = Keeper(seeds.remote)
    keeper.keep({tuning.name: 1.7}, {tuning.name: 1.5})
    assert tuning.value == (1.7 if is_ours else left)


def test_no_scaler_is_tried_beyond_forzas_global_limit(seeds, client):
    limit, scaler = "global_limit", "tester:Sector0.scaling"
    client.node.declare_parameter(limit, 0.5)
    span = FloatingPointRange(from_value=0.0, to_value=1.0, step=0.01)
    client.node.declare_parameter(
        "Sector0.scaling", 0.5, ParameterDescriptor(floating_point_range=[span])
    )
    with pytest.raises(InputError, match="none can rise"):
        seeds(scaler)
    client.node.set_parameters([Parameter(limit, value=0.8)])
    (found,) = seeds(scaler)
    assert found.high == 0.8
    with pytest.raises(InputError, match="End the range there"):
        seeds(f"{scaler}=0.3..1")
    client.node.set_parameters([Parameter(limit, value=0.6)])
    assert clipping({found.name: 0.6}, seeds.remote) is None
    assert "would clip" in clipping({found.name: 0.7}, seeds.remote).seen
