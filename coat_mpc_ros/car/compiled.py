"""Evaluate casadi expressions in the control loop."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np


class Compiled:
    """A function of one vector. Through buffers, it takes a tenth of the time of a casadi call."""

    def __init__(self, argument: Any, result: Any) -> None:
        self._attach(ca.Function("compiled", [argument], [ca.cse(result)]))

    def _attach(self, function: Any) -> None:
        self._function = function
        self._input, self._output = np.zeros(function.numel_in(0)), np.zeros(function.numel_out(0))
        self._buffer, self._evaluate = self._function.buffer()
        self._buffer.set_arg(0, self._input.data)
        self._buffer.set_res(0, self._output.data)

    def __copy__(self) -> "Compiled":
        """A copy with buffers of its own.

        That is far quicker than building the expression again.
        """
        other = object.__new__(Compiled)
        other._attach(self._function)
        return other

    def __call__(self, values: Sequence[float]) -> list[float]:
        self._input[:] = values
        self._evaluate()
        result: list[float] = self._output.tolist()
        return result
