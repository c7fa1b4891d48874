import itertools
import os
import re
from contextlib import ExitStack, closing

import pytest

from support.ros import Program


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def namespace(request):
    """One for each test, so that what a killed node leaves behind in DDS misleads no other."""
    return re.sub(r"\W", "_", request.node.name).strip("_").replace("__", "_") + f"_{os.getpid()}"


@pytest.fixture
def run(stack, tmp_path):
    """Starts a program. Whatever it printed is shown when the test fails."""
    numbers = itertools.count()

    def start(command, **options):
        program = Program(command, tmp_path / f"log{next(numbers)}", cwd=tmp_path, **options)
        stack.callback(lambda: print(program.output))
        return stack.enter_context(closing(program))

    return start


@pytest.fixture
def client(stack, namespace):
    from benchmarks.outside_car import Client  # Late: under colcon the launch tests lack it.

    return stack.enter_context(closing(Client("tester", namespace)))
