"""The life of a node's process."""

import ctypes
import gc
import importlib
import os
import signal
import sys
import time
from typing import NoReturn

from coat_mpc_ros.errors import REFUSED, InputError
from coat_mpc_ros.files.shipped import shipped
from coat_mpc_ros.scheduling import use_one_thread

# Set by the launchers. If one is killed, the controller must not drive on unattended.
END_WITH_PARENT = "COAT_MPC_END_WITH_PARENT"
RESTART_PIPE = "COAT_MPC_RESTART_PIPE"  # Set by `supervise`: where to name a node that is deaf.
LONGEST_STOP = 20.0  # s that a node outlives its signal, while the car rolls out.
_NEWS_TRAVELS = 0.3  # s for the other nodes to hear that it does.
GRACE = LONGEST_STOP + 20  # s that a launcher waits. The tuner also lets the report finish.
_DDS_SETTINGS = (
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_BUILTIN_TRANSPORTS",
)
_PR_SET_PDEATHSIG = 1
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_POLL = 0.05  # s. Python sees a signal only between two waits.

stop_signals: list[int] = []  # For a node that has to wait before it can spin.


def catch_stop_signals() -> list[int]:
    """Catch the signals to stop, and return a list.

    From now on, such a signal only adds its number to that list.
    """
    signals = stop_signals
    signals.clear()
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda received, _: signals.append(received))
    return signals


def main(name: str) -> NoReturn:
    """Run the node of module `name` until it ends or a signal arrives.

    rclpy's own handler would shut ROS down before the controller could bring the car to rest,
    and a second Ctrl-C would break into the clean-up. So signals only set a flag.
    """
    signals = catch_stop_signals()
    if os.environ.get(END_WITH_PARENT):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
    use_one_thread()
    try:
        receive_over_udp()
        code = _run(name, signals)
    except (InputError, OSError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        code = 0 if signals else REFUSED
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    sys.exit(code)


def receive_over_udp() -> None:
    """Have Fast DDS receive over UDP, so that a node is not deaf after kill -9.

    The user's own Fast DDS settings come first.
    """
    own = any(map(os.environ.get, _DDS_SETTINGS)) or os.path.exists("DEFAULT_FASTRTPS_PROFILES.xml")
    if not own:
        os.environ[_DDS_SETTINGS[0]] = str(shipped("config") / "fastdds.xml")


def _run(name: str, signals: list[int]) -> int:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from coat_mpc_ros.settings.parameter_file import files_among, names_among, read_parameter_files

    # ROS ignores a section whose node name is misspelt, so the files are checked here first.
    read_parameter_files(files_among(sys.argv), names_among(sys.argv))
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rcl's errors share no public base class.
        cause = " ".join(str(error).split())
        raise InputError(f"ROS refused to start ({cause}). Check the arguments.") from None
    try:
        node = importlib.import_module(f"coat_mpc_ros.nodes.{name}").NODE()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        gc.freeze()  # Collections then skip all that was imported, and take microseconds.
        try:
            while not signals and node.exit_code is None:
                executor.spin_once(timeout_sec=_POLL)
            node.wind_down()
            began = time.monotonic()
            while (waited := time.monotonic() - began) < LONGEST_STOP and (
                node.busy or waited < _NEWS_TRAVELS
            ):
                executor.spin_once(timeout_sec=_POLL)
        finally:
            node.close()
            node.destroy_node()
        return node.exit_code or 0
    finally:
        rclpy.try_shutdown()
