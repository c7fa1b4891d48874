"""Find and isolate the processes of `coat-mpc up`."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from coat_mpc_ros.nodes.plan import LOOPBACK_ONLY

COAT_MPC = str(Path(sys.executable).with_name("coat-mpc"))


def isolated_environment() -> dict[str, str]:
    """Loopback only, in a DDS domain that belongs to this process."""
    return os.environ | LOOPBACK_ONLY | {"ROS_DOMAIN_ID": str(20 + os.getpid() % 80)}


def node_processes(supervisor: int) -> dict[str, psutil.Process]:
    nodes = {}
    for child in psutil.Process(supervisor).children():
        with suppress(psutil.Error, ValueError):
            command = child.cmdline()
            nodes[command[command.index("coat_mpc_ros.nodes") + 1]] = child
    return nodes
