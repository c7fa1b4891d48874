"""Start the nodes as processes and look after them, where there is no `ros2 launch`."""

import os
import signal
import subprocess
import time
from collections import Counter
from contextlib import suppress

from coat_mpc_ros.compat import module_command
from coat_mpc_ros.errors import REFUSED
from coat_mpc_ros.nodes.plan import Plan
from coat_mpc_ros.nodes.process import END_WITH_PARENT, GRACE, RESTART_PIPE, catch_stop_signals

_POLL = 0.1  # s
_MOST_CRASHES = 3
_LAST_WORDS = 3.0  # s for a deaf node to end.
_PLAIN_LOG = {
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}",
    "RCUTILS_LOGGING_USE_STDOUT": "1",
    "RCUTILS_LOGGING_BUFFERED_STREAM": "0",
}


def supervise(plan: Plan) -> int:
    """Run until a signal, or until a node ends of its own accord.

    A killed one is started again, and so is one that the tuner reports as deaf.
    """
    signals = catch_stop_signals()
    reports, pipe = os.pipe2(os.O_NONBLOCK)
    processes = {name: _start(name, plan, pipe) for name in plan.nodes}
    crashes: Counter[str] = Counter()
    try:
        while not signals:
            time.sleep(_POLL)
            for name in _reported(reports) & processes.keys():
                print(f"{name} has gone deaf. Starting it again.", flush=True)
                # The deaf one keeps its DDS port for now, so that the new one takes another.
                deaf, processes[name] = processes[name], _start(name, plan, pipe)
                _stop([deaf], _LAST_WORDS)
            for name, process in processes.items():
                code = process.poll()
                if code is None or signals:
                    continue
                if code != -signal.SIGKILL:
                    crashes[name] += 1
                if 0 <= code <= REFUSED or crashes[name] > _MOST_CRASHES:
                    return code if code >= 0 else 1
                print(f"{name} died (code {code}). Starting it again.", flush=True)
                processes[name] = _start(name, plan, pipe)
        return 0
    finally:
        _stop(list(processes.values()), GRACE)
        os.close(reports)
        os.close(pipe)


def _reported(reports: int) -> set[str]:
    with suppress(BlockingIOError):
        return set(os.read(reports, 4096).decode().split())
    return set()


def _start(name: str, plan: Plan, pipe: int) -> subprocess.Popen[bytes]:
    arguments = [
        "--ros-args",
        "-r",
        f"__ns:={plan.namespace}",
        "--params-file",
        str(plan.parameter_file),
    ]
    own = {END_WITH_PARENT: "1", RESTART_PIPE: str(pipe)}
    return subprocess.Popen(
        [*module_command("coat_mpc_ros.nodes"), name, *arguments],
        env=_PLAIN_LOG | os.environ | plan.environment | own,
        pass_fds=[pipe],
        stdin=subprocess.DEVNULL,
    )


def _stop(processes: list[subprocess.Popen[bytes]], grace: float) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(grace)
        except subprocess.TimeoutExpired:
            process.kill()
