"""Keep report.html up to date from a process of its own, so that drawing delays nothing."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from coat_mpc_ros.compat import OWN_PROCESS_GROUP, module_command
from coat_mpc_ros.scheduling import run_last

_FAILED = "report.html is no longer updated: {} `coat-mpc report` rebuilds it."


class BackgroundReport:
    """The process redraws when a byte arrives, and once more if the run dies."""

    def __init__(self, folder: Path, enabled: bool = True) -> None:
        self._folder = folder
        self._process: subprocess.Popen[bytes] | None = None
        if enabled:
            command = [*module_command(__name__), str(folder)]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, bufsize=0, **OWN_PROCESS_GROUP
            )
            assert self._process.stdin
            os.set_blocking(self._process.stdin.fileno(), False)

    def refresh(self) -> None:
        if self._process and self._process.stdin:
            with suppress(OSError):  # It has said why it failed, and the run matters more.
                self._process.stdin.write(b".")

    def close(self) -> None:
        """End the drawing process, and draw the last page here.

        On a busy machine that process would starve.
        """
        if self._process:
            self._process.kill()
            for draft in self._folder.glob(f".report.html.{self._process.pid}.*"):
                draft.unlink(missing_ok=True)
            self._process = None
            from coat_mpc_ros.report.page import Report

            try:
                Report(self._folder).write()
            except (OSError, ValueError) as error:
                print(_FAILED.format(error), file=sys.stderr)


def _serve(folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    run_last()

    from coat_mpc_ros.report.page import Report

    report = Report(folder)
    while os.read(sys.stdin.fileno(), 4096):
        report.write(live=True)
    report.write()


if __name__ == "__main__":
    try:
        _serve(Path(sys.argv[1]))
    except (OSError, ValueError) as error:
        sys.exit(_FAILED.format(error))
