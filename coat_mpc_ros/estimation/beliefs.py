"""The algebra of the compiled Kalman filters. A belief is a mean and then its covariance."""

from typing import Any

import casadi as ca
import numpy as np


def if_known(sensed: Any, value: Any) -> Any:
    """`value`, or 0 if `sensed` is NaN."""
    return ca.if_else(ca.fabs(sensed) < np.inf, value, 0)


def measured(mean: Any, covariance: Any, slope: Any, miss: Any, variance: Any) -> tuple[Any, Any]:
    """Correct both by one measurement. `miss` is by how much it is off the mean, or NaN."""
    shared = covariance @ slope.T
    gain = shared * if_known(miss, 1 / (slope @ shared + variance))
    return mean + gain * if_known(miss, miss), covariance - gain @ shared.T


def unpacked(belief: Any, size: int) -> tuple[Any, Any]:
    return belief[:size], _symmetric(ca.reshape(belief[size : size + size**2], size, size))


def packed(mean: Any, covariance: Any) -> Any:
    return ca.vertcat(mean, ca.vec(ca.densify(_symmetric(covariance))))


def _symmetric(matrix: Any) -> Any:
    """The symmetric matrix with this upper half, so that the lower one is never worked out."""
    return ca.triu2symm(ca.triu(matrix))
