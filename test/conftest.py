import os

import pytest
from hypothesis import settings

from benchmarks.stack import isolated_environment

os.environ.update(isolated_environment())
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys):
    """Runs `coat-mpc` in this process. Returns its exit code, output and error text."""
    from coat_mpc_ros.cli.main import main

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run
