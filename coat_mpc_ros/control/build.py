"""Compile the solver once per problem, into the user's cache folder.

Code generation runs in a process of its own: acados prints, changes directory and edits the
environment, and none of that should reach the control loop or the terminal.
"""

import fcntl
import hashlib
import json
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from coat_mpc_ros.car import drivetrain, dynamics
from coat_mpc_ros.control import acados_versions, problem, speeds
from coat_mpc_ros.control.acados_versions import Acados, generate_code
from coat_mpc_ros.errors import InputError
from coat_mpc_ros.laps.waiting import PATIENCE, Wait
from coat_mpc_ros.settings import Settings
from coat_mpc_ros.settings.catalogue import DriveSettings

_GLUE = Path(__file__).with_name("horizon.c")
_MODULES = problem, speeds, dynamics, drivetrain, acados_versions
_SOURCES = (_GLUE, __file__, *(module.__file__ for module in _MODULES))
_COMPILED_IN = ("rate", "horizon")


def solver_library(settings: DriveSettings) -> Path:
    """The compiled solver for `settings`. It is built if the cache does not hold it whole."""
    values = {name: getattr(settings, name) for name in _COMPILED_IN}
    values["car_speed_lag"] = float(bool(settings.car_speed_lag))  # Only the drivetrain's kind.
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "coat_mpc_ros"
    library = cache.absolute() / f"mpcc-{_key(values)}.so"
    if _is_whole(library):
        return library
    if not shutil.which(_compiler()[0]):
        raise InputError(
            f"The solver needs a C compiler, and {_compiler()[0]} was not found. "
            "Install one (sudo apt install build-essential), or name it in CC."
        )
    wait = Wait("the solver", f"it is being compiled into {cache}", "That is needed only once.")
    notice = threading.Timer(PATIENCE, print, [wait], {"file": sys.stderr})
    notice.start()
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with library.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not _is_whole(library):
                if library.exists():
                    print(f"The solver {library} is damaged, and is built again.", file=sys.stderr)
                _build(values, library)
    except OSError as error:
        raise InputError(
            f"Cannot write the solver to {cache}: {error.strerror}. "
            "Set XDG_CACHE_HOME to a writable folder."
        ) from None
    finally:
        notice.cancel()
    return library


def _is_whole(library: Path) -> bool:
    """Whether the library matches its checksum.

    A library that a power cut has left short would end the process with SIGBUS.
    """
    try:
        return library.with_suffix(".sha256").read_bytes() == _checksum(library)
    except OSError:
        return False


def _checksum(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).hexdigest().encode()


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CC", "")) or ["cc"]


def _key(values: dict[str, float]) -> str:
    acados = Acados.find().library
    digest = hashlib.sha256(json.dumps([values, platform.machine(), str(acados)]).encode())
    for file in (*_SOURCES, acados):
        digest.update(Path(str(file)).read_bytes())
    return digest.hexdigest()[:20]


def _build(values: dict[str, float], library: Path) -> None:
    log = library.with_suffix(".log")
    draft = library.with_suffix(f".{os.getpid()}.tmp")
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    with tempfile.TemporaryDirectory() as folder, log.open("w") as output:
        done = subprocess.run(
            [sys.executable, "-m", __name__, json.dumps(values), draft],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": path},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            check=False,
        )
    if done.returncode:
        raise InputError(f"The solver could not be built. The cause is at the end of {log}.")
    library.with_suffix(".sha256").write_bytes(_checksum(draft))
    draft.replace(library)
    log.unlink()


def _generate_and_compile(settings: DriveSettings, library: str) -> None:
    acados, folder = Acados.find(), Path.cwd()
    template = acados.import_template()
    ocp = template.AcadosOcp()
    problem.formulate(ocp, settings)
    generate_code(template, ocp, settings.horizon, folder)
    # The dynamics' second derivatives are generated but never called, and slow to compile.
    functions = [file for file in folder.glob("*/*.c") if "phi_fun_jac_hess" not in file.name]
    subprocess.run(
        [
            *_compiler(),
            *("-O2", "-fno-math-errno", "-shared", "-fPIC", f"-I{folder}"),
            *acados.compiler_flags(),
            f"-DTRACK_COLUMNS={problem.TRACK_COLUMNS}",
            *(f"-DROW_{name.upper()}={index}" for index, name in enumerate(problem.Row._fields)),
            f"-DHORIZON_SECONDS={settings.horizon / settings.rate}",
            *(_GLUE, folder / f"acados_solver_{problem.NAME}.c", *functions),
            *acados.linker_flags(),
            *("-o", library),
        ],
        check=True,
    )


if __name__ == "__main__":
    _generate_and_compile(Settings().changed(json.loads(sys.argv[1])), sys.argv[2])
