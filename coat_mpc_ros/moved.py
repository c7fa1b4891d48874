"""Modules that an earlier release had at another path. Importing the old path gives the new one."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "coat_mpc_ros."
MOVED = {
    "car.pacing": "simulator.pacing",
    "car.simulator": "simulator.car",
    "car.twist_check": "estimation.twist_check",
    "control.driver": "estimation.driver",
    "control.estimator": "estimation.kalman.filter",
    "control.grip": "estimation.grip",
    "control.move_off": "estimation.motion",
    "control.odometry": "estimation.odometry",
    "control.prediction": "estimation.prediction",
    "control.twist_check": "estimation.twist_check",
    "runs.books": "store.books",
    "runs.comparison": "lockstep.comparison",
    "runs.departure_count": "store.departure_count",
    "runs.drift": "judging.drift",
    "runs.folder": "store.folder",
    "runs.journal": "store.journal",
    "runs.judge": "judging.judge",
    "runs.learned": "store.learned",
    "runs.lockstep": "lockstep.loop",
    "runs.migration": "store.migration",
    "runs.next_request": "session.next_request",
    "runs.outputs": "store.outputs",
    "runs.own_car": "lockstep.own_car",
    "runs.prior": "replay.prior",
    "runs.recorded_laps": "replay.recorded_laps",
    "runs.recording": "lockstep.recording",
    "runs.rehearsing": "session.rehearsing",
    "runs.replay": "replay.replay",
    "runs.rig": "simulator.rig",
    "runs.session": "session.session",
    "runs.state": "store.state",
    "runs.status": "session.status",
    "runs.trust": "store.trust",
    "runs.twin": "session.twin",
    "runs.waits": "session.waits",
    "runs.warming_up": "session.warming_up",
    "runs.wording": "store.wording",
    "track.noise": "estimation.noise",
    "track.outliers": "estimation.outliers",
    "track.progress": "estimation.progress",
}


class _Aliases:
    """A finder and its loader, for `sys.meta_path`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """Put the moved module into `sys.modules` under its old name.

        Python hands the importer whatever it then finds there.
        """
        name = module.__name__
        sys.modules[name] = import_module(_PACKAGE + MOVED[name.removeprefix(_PACKAGE)])


def keep_old_paths() -> None:
    """Let moved modules be imported by their old paths.

    Each folder that has lost a module calls this, because colcon leaves the top `__init__` empty.
    """
    if not any(isinstance(finder, _Aliases) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Aliases())  # Before a file that an old install has left behind.
