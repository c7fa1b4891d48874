"""The pip build. It has CMake generate the ROS messages, and puts them inside the package."""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

NAME = "coat_mpc_ros"
ROOT = Path(__file__).resolve().parent
ROS_AND_ACADOS = [
    "comma-deps-acados>=0.2.2.post92,<0.3",
    "ros-jazzy-diagnostic-msgs",
    "ros-jazzy-nav-msgs",
    "ros-jazzy-rosgraph-msgs",
    "ros-jazzy-sensor-msgs",
    "ros-jazzy-std-srvs",
    "ros-jazzy-visualization-msgs",
    "ros-rclpy[fastrtps]==7.1.6",
]
DEVELOPMENT = [
    "hypothesis",
    "mypy",
    "optuna",
    "playwright",
    "psutil",
    "pytest",
    "pytest-timeout",
    "pytest-xdist",
    "ruff",
    "types-PyYAML",
]
LOAD_TYPE_SUPPORT = """

def _load_type_support():
    # ROS opens these libraries by bare name, which works only once they are in memory.
    import ctypes
    from pathlib import Path

    for library in sorted(Path(__file__).parent.parent.glob("lib*_typesupport_*.so")):
        ctypes.CDLL(str(library))


_load_type_support()
"""


def generate_messages(source: Path, name: str, package: Path) -> None:
    """Build the CMake project in `source`, and copy its Python messages into `package`."""
    ros = str(Path(distribution("ros-ament-cmake-core").locate_file("../../..")).resolve())
    environment = os.environ | {"AMENT_PREFIX_PATH": ros, "CMAKE_PREFIX_PATH": ros}
    with tempfile.TemporaryDirectory() as scratch:
        build, prefix = Path(scratch, "build"), Path(scratch, "prefix")
        options = {
            "BUILD_TESTING": "OFF",
            "CMAKE_BUILD_TYPE": "Release",
            "CMAKE_INSTALL_PREFIX": prefix,
            "CMAKE_INSTALL_RPATH": "$ORIGIN",
            "Python3_EXECUTABLE": sys.executable,
        }
        configure = [
            "-S",
            source,
            "-B",
            build,
            "-GNinja",
            *(f"-D{k}={v}" for k, v in options.items()),
        ]
        for arguments in (configure, ["--build", build], ["--install", build]):
            subprocess.run(["cmake", *arguments], env=environment, check=True)

        messages = next(prefix.glob(f"**/*-packages/{name}/msg"))
        shutil.rmtree(package / "msg", ignore_errors=True)
        (package / "msg").mkdir(parents=True)
        for module in messages.glob("*.py"):
            shutil.copy(module, package / "msg")
        for library in prefix.rglob("*.so"):
            (package / library.name).unlink(missing_ok=True)  # A running node may have it mapped.
            shutil.copy(library, package)
    with (package / "msg" / "__init__.py").open("a") as init:
        init.write(LOAD_TYPE_SUPPORT)


class BuildMessages(build_ext):
    def run(self) -> None:
        in_source = self.inplace or self.editable_mode
        generate_messages(ROOT, NAME, (ROOT if in_source else Path(self.build_lib)) / NAME)

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


def files_in(folder: str) -> list[str]:
    return sorted(f"{folder}/{path.name}" for path in (ROOT / folder).iterdir() if path.is_file())


if __name__ == "__main__":
    requirements = (ROOT / "requirements.txt").read_text().splitlines()
    generators = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
    setup(
        extras_require={"dev": DEVELOPMENT + generators},  # The tests generate crs_msgs.
        packages=find_packages(include=[f"{NAME}*"], exclude=[f"{NAME}.msg"]),
        install_requires=ROS_AND_ACADOS + [line for line in requirements if line[:1].isalpha()],
        # An extension without sources: it makes the wheel platform-specific and runs build_ext.
        ext_modules=[Extension(f"{NAME}.msg", [])],
        cmdclass={"build_ext": BuildMessages},
        data_files=[
            ("share/ament_index/resource_index/packages", files_in("resource")),
            (f"lib/{NAME}", files_in("scripts")),
            (f"share/{NAME}", ["package.xml"]),
            *(
                (f"share/{NAME}/{folder}", files_in(folder))
                for folder in ("config", "launch", "msg")
            ),
        ],
    )
