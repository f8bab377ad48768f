"""Quantisation, and the scaling that undoes it (8.5.9 to 8.5.12.1).

The step doubles every 6 QP, so six rows of factors and a shift cover all 52. The factors also make up
for the unequal lengths of the integer transform's basis vectors.
"""

import numpy as np

from ..picture import Array

MAX_QP = 51

# normAdjust4x4 (8.5.9) by QP % 6, for positions with two even coordinates, one odd, and two odd.
NORM_ADJUST = np.array([[10, 13, 16], [11, 14, 18], [13, 16, 20], [14, 18, 23], [16, 20, 25], [18, 23, 29]])
ODD_COORDINATES = np.array([row % 2 + column % 2 for row in range(4) for column in range(4)])

# (52, 16): a level times this is the inverse transform's input.
SCALE = np.array([NORM_ADJUST[qp % 6, ODD_COORDINATES] << qp // 6 for qp in range(MAX_QP + 1)], np.int32)

# Table 8-15: chroma is quantised more finely than luma at high QP.
CHROMA_QP = np.array(
    [*range(30), 29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, 39, 39, 39, 39]
)

# (52, 16): the step of each coefficient, were the transform orthonormal. The inverse transform's basis
# vectors have the lengths 2 (even) and √2.5 (odd), and it ends by dividing by 64.
STEPS = (SCALE * np.array([4, 2 * 2.5**0.5, 2.5])[ODD_COORDINATES] / 64).astype(np.float32)


def step_size(qp: int) -> float:
    return float(STEPS[qp, 0])


def lagrangian(qp: int) -> float:
    """λ in the cost J = D + λR, with D a sum of squared errors and R in bits.

    From Wiegand et al., "Rate-Constrained Coder Control and Comparison of Video Coding Standards".
    """
    return 0.85 * 2 ** ((qp - 12) / 3)


def chroma_qp(qp: Array | int, offset: Array | int = 0) -> Array:
    return CHROMA_QP.take(np.add(qp, offset), mode="clip")


def quantise(coefficients: Array, steps: Array, rounding: float) -> Array:
    """Levels for orthonormal coefficients. A `rounding` below 1/2 widens the dead zone around zero."""
    ratio = coefficients / steps
    return (ratio + np.copysign(np.float32(rounding), ratio)).astype(np.int32)
