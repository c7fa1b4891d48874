from pathlib import Path

import pytest
from packaging.requirements import Requirement

REQUIREMENTS = Path(__file__).parent.parent / "requirements.txt"


@pytest.mark.parametrize(
    "name, broken",
    [
        # LinearKernel ignores ard_num_dims, so AveragedGp cannot give each weight its own trend.
        ("gpytorch", "1.13"),
        # These cannot be installed: rosbags needs 4.5 before Python 3.12, and torch needs 4.8.
        ("typing-extensions", "4.4.0"),
        ("typing-extensions", "4.7.1"),
    ],
)
def test_versions_that_do_not_work_are_excluded(name, broken):
    lines = REQUIREMENTS.read_text().splitlines()
    requirements = [Requirement(line) for line in lines if line[:1].isalpha()]  # As in setup.py.
    (allowed,) = [each.specifier for each in requirements if each.name == name]
    assert broken not in allowed
