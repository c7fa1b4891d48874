"""The import rule of docs/architecture.md."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

from coat_mpc_ros.laps.records import RunStage
from coat_mpc_ros.moved import MOVED
from coat_mpc_ros.session.next_request import TRANSITIONS, Cause
from support.data import ROOT

PACKAGE = ROOT / "coat_mpc_ros"
LAYERS = [
    {"compat", "errors", "scheduling", "files", "moved"},
    {"settings"},
    {"car", "track"},
    {"estimation"},
    {"tuning", "control", "laps", "learning", "foreign"},
    {"messages", "bags", "simulator", "grip_test", "analysis", "readiness"},
    {"store", "judging", "replay", "report"},
    {"session", "lockstep", "runs"},
    {"nodes", "cli", "msg"},
]
LAYER = {part: index for index, parts in enumerate(LAYERS) for part in parts}
ROS = ("rclpy", "launch", "launch_ros", "rcl_interfaces", "std_srvs")


def imports_in(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def imports_of(part):
    files = (
        (PACKAGE / part).rglob("*.py") if (PACKAGE / part).is_dir() else [PACKAGE / f"{part}.py"]
    )
    return (name for file in files for name in imports_in(file))


@pytest.mark.parametrize(
    "part",
    sorted({p.stem for p in PACKAGE.glob("[a-z]*") if p.is_dir() or p.suffix == ".py"} - {"msg"}),
)
def test_imports_point_one_way(part):
    imports = list(imports_of(part))
    own = {name[1] for name in imports if name[0] == "coat_mpc_ros"}
    assert [other for other in own if LAYER[other] > LAYER[part]] == []
    if part != "nodes":
        assert "msg" not in own
        assert [name for name in imports if name[0] in ROS or name[0].endswith("_msgs")] == []
    if part == "tuning":
        assert own <= {"tuning", "settings", "errors", "compat"}
    if part == "learning":
        assert own <= {"learning", "estimation", "car", "track", "settings", "errors", "compat"}


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too."""
    files = {f.relative_to(ROOT).with_suffix("").parts: f for f in PACKAGE.rglob("*.py")}
    files = {name[:-1] if name[-1] == "__init__" else name: f for name, f in files.items()}
    graph = {
        module: {name if name in files else name[:-1] for name in map(tuple, imports_in(file))}
        for module, file in files.items()
        if "msg" not in module
    }
    order = list(TopologicalSorter(graph).static_order())  # Raises, and names the circle.
    assert order.index(("coat_mpc_ros", "replay", "replay")) < order.index(
        ("coat_mpc_ros", "session", "session")
    )


def test_no_folder_imports_one_that_imports_it_back():
    graph = {
        part: {name[1] for name in imports_of(part) if name[0] == "coat_mpc_ros"} - {part}
        for part in LAYER.keys() - {"msg"}
    }
    order = list(TopologicalSorter(graph).static_order())  # Raises, and names the circle.
    assert (
        order.index("car")
        < order.index("estimation")
        < order.index("store")
        < order.index("report")
    )


def test_the_released_paths_of_modules_still_import():
    """In a process that has imported nothing else."""
    lines = [f"import coat_mpc_ros.{old} as old; print(old.__name__)" for old in MOVED]
    lines += ["from coat_mpc_ros.runs import simulate, wording; print(simulate.__name__)"]
    lines += ["from coat_mpc_ros.runs.lockstep import Rig; print(Rig.__name__)"]
    found = subprocess.check_output([sys.executable, "-c", "\n".join(lines)], text=True).split()
    assert found == [*(f"coat_mpc_ros.{new}" for new in MOVED.values()), "simulate", "Rig"]


def test_the_controller_never_imports_torch():
    code = "import sys, coat_mpc_ros.nodes.controller; print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_the_public_names_are_the_documented_ones():
    from coat_mpc_ros import tuning

    page = (ROOT / "docs/tuner.md").read_text()
    names = [*tuning.__all__, *(name for name in vars(tuning.Tuner) if not name.startswith("_"))]
    assert [name for name in names if f"`{name}" not in page] == []


def test_each_stage_of_a_run_is_reached_and_keeps_its_token():
    assert set(TRANSITIONS) == set(Cause) and set(TRANSITIONS.values()) == set(RunStage)
    released = {
        ("hold", "ab-1-warm-up"): RunStage.WARM_UP,
        ("hold", "ab-2-for-twin"): RunStage.AWAITING_TWIN,
        ("trial", "ab-3"): RunStage.TRIAL,
        ("check", "ab-4"): RunStage.CHECK,
        ("check", "ab-5-final"): RunStage.FINAL_CHECK,
        ("hold", "ab-3-given-up"): RunStage.HOLD,
        ("stop", ""): RunStage.STOPPED,
    }
    assert {key: RunStage.of(*key) for key in released} == released
