"""Measurements for docs/. They are too slow or too machine-bound for the tests."""

from coat_mpc_ros.scheduling import use_one_thread

use_one_thread()
