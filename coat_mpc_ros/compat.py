"""What Python 3.10, which ROS 2 Humble has, lacks."""

import os
import sys
from enum import Enum
from typing import Any

_NEW = sys.version_info >= (3, 11)
# For Popen: Ctrl-C in the terminal then does not reach the child.
OWN_PROCESS_GROUP: dict[str, Any] = {"process_group": 0} if _NEW else {"preexec_fn": os.setpgrp}


class StrEnum(str, Enum):
    def __str__(self) -> str:
        return str(self.value)


def module_command(module: str) -> list[str]:
    """The command that runs `module` in this Python.

    Where Python can, it keeps the working directory off the path.
    """
    return [sys.executable, "-P", "-m", module] if _NEW else [sys.executable, "-m", module]
