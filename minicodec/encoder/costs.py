"""What a choice costs: J = D + λR, the squared error plus the price of the bits."""

import numpy as np

from ..picture import Array
from ..tools.quantisation import STEPS, chroma_qp, lagrangian
from ..tools.transform import FORWARD
from .tune import T

# An error in a reference picture is copied into the pictures after it, so there it is worth more bits
# than the usual λ allows; most of all in an I picture.
P_LAGRANGIAN_SCALE, I_LAGRANGIAN_SCALE = T("lp", 1.0), T("li", 0.5)

# Chroma has few samples, so plain squared error would starve it. This weight gives it about x264's share.
CHROMA_WEIGHT = T("cw", 2.0)
ERROR_GAIN = np.repeat(np.float32([1, CHROMA_WEIGHT**0.5]), [256, 128])  # for each of a macroblock's samples

# What coding a coefficient of x quantiser steps takes: about LEVEL_BITS + LEVEL_SLOPE·x bits.
LEVEL_BITS, LEVEL_SLOPE = T("a", 4.5), T("b", 1.5)
QUADRANT_BITS = T("q", 4.0)  # what a quadrant's first level adds: four coeff_tokens, and the pattern

_TWO_BLOCKS = np.einsum("yxk,bc->ybxck", FORWARD.reshape(4, 4, 16), np.eye(2, dtype=np.float32)).reshape(
    32, 32
)
_ONES = np.ones(256, np.float32)


class Costs:
    """Prices at one QP."""

    def __init__(self, qp: int, lagrangian_scale: float) -> None:
        self.qp, self.chroma_qp = qp, int(chroma_qp(qp))
        self.bit = lagrangian_scale * lagrangian(qp)
        step = float(STEPS[qp, 0])
        self._level = self.bit * LEVEL_BITS + step**2 / 12  # with the error that quantisation leaves
        self._slope = self.bit * LEVEL_SLOPE / step

    def estimate(self, coefficients: Array) -> Array:
        """The cost of (..., n) coefficients without coding them: each is dropped or sent, whichever is cheaper.

        It takes no longer than the usual sum of absolute values (SATD), and it knows that small
        coefficients cost no bits.
        """
        return self._estimate(coefficients)[0]

    def estimate_quadrants(self, residual: Array) -> tuple[Array, Array]:
        """For (M, 8, 8) residuals: the estimated cost, and the squared error if nothing is sent."""
        coefficients = residual.reshape(-1, 32).astype(np.float32) @ _TWO_BLOCKS  # four rows hold two blocks
        cost, squares = self._estimate(coefficients.reshape(-1, 64))
        error = squares @ _ONES[:64]
        return np.minimum(cost + self.bit * QUADRANT_BITS, error), error

    def _estimate(self, coefficients: Array) -> tuple[Array, Array]:
        dropped, sent = np.square(coefficients), abs(coefficients)
        sent *= self._slope
        sent += self._level
        return sum_last_axis(np.minimum(dropped, sent, out=sent)), dropped


def sum_last_axis(values: Array) -> Array:
    """Of float32 values. Over a short axis, a matrix product is several times as fast as `sum`."""
    length = values.shape[-1]
    return (values.reshape(-1, length) @ _ONES[:length]).reshape(values.shape[:-1])


def squared_error(differences: Array) -> Array:
    """(M,) from (M, 24, 16), with chroma weighted."""
    flat = differences.reshape(-1, 384) * ERROR_GAIN
    return np.vecdot(flat, flat)
