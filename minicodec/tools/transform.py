"""The 4×4 integer transform and the two DC transforms (8.5.10 to 8.5.12).

A block is a row of 16 values, so a 2-D transform of all blocks is one product with a 16×16 matrix.
The standard fixes only the inverse. Our forward transforms are scaled to be orthonormal, so that
an error in a coefficient is the same squared error in the samples.
"""

import numpy as np

from ..coded import CodedPicture, MbType
from ..picture import Array
from .layout import CHROMA, LUMA
from .quantisation import SCALE, chroma_qp

CORE = np.array([[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]])
HADAMARD_4 = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]])
HADAMARD_2 = np.array([[1, 1], [1, -1]])

LUMA_DC = np.kron(HADAMARD_4, HADAMARD_4).astype(np.int32)
CHROMA_DC = np.kron(HADAMARD_2, HADAMARD_2).astype(np.int32)
_LARGEST = 2**15 - 33  # in 16 bits, with room to add the rounding of 32


def _orthonormal(basis: Array) -> Array:
    return np.ascontiguousarray((basis / np.linalg.norm(basis, axis=1, keepdims=True)).T, np.float32)


FORWARD = _orthonormal(np.kron(CORE, CORE))
_FORWARD_DC = {16: _orthonormal(LUMA_DC), 4: _orthonormal(CHROMA_DC)}


def forward_transform(residual: Array) -> Array:
    """(..., 16) samples to (..., 16) coefficients."""
    return (residual.reshape(-1, 16).astype(np.float32) @ FORWARD).reshape(residual.shape)


def forward_with_dc(residual: Array) -> Array:
    """(..., 16 or 4, 16): an Intra 16×16 or chroma square, whose blocks' DC terms are transformed again."""
    coefficients = forward_transform(residual)
    coefficients[..., 0] = coefficients[..., 0] @ _FORWARD_DC[residual.shape[-2]]
    return coefficients


def _butterflies(d: Array) -> Array:
    """The 1-D inverse transform along the first axis (8.5.12.2)."""
    e0, e1 = d[0] + d[2], d[0] - d[2]
    e2, e3 = (d[1] >> 1) - d[3], d[1] + (d[3] >> 1)
    return np.array([e0 + e3, e1 + e2, e1 - e2, e0 - e3])


def inverse_transform(scaled: Array) -> Array:
    """(..., 16) scaled levels to residual samples: each row, then each column (8.5.12.2)."""
    by_column = np.ascontiguousarray(scaled.reshape(-1, 4, 4).T)  # blocks last, for long inner loops
    by_row = _butterflies(by_column).swapaxes(0, 1)
    residual = (_butterflies(by_row) + 32) >> 6
    return residual.reshape(16, -1).T.reshape(scaled.shape)


def overflows(scaled: Array) -> Array:
    """For (..., 16) scaled levels, whether the inverse transform passes the 16 bits that 8.5.12.2 allows."""
    wild = abs(scaled) @ np.ones(16, np.int32) > _LARGEST  # no value can exceed the sum of the inputs
    by_column = scaled[wild].reshape(-1, 4, 4).T
    by_row = _butterflies(by_column).swapaxes(0, 1)
    wild[wild] = abs(np.array([by_column, by_row, _butterflies(by_row)])).max(axis=(0, 1, 2)) > _LARGEST
    return wild


def scale_intra16(levels: Array, qp: Array | int) -> Array:
    """Scale the (M, 16, 16) luma levels of Intra 16×16 macroblocks (8.5.10)."""
    scale = SCALE[qp][..., None, :]
    scaled = levels * scale
    scaled[..., 0] = (levels[..., 0] @ LUMA_DC * scale[..., 0] + 2) >> 2
    return scaled


def scale_chroma(levels: Array, qp: Array | int) -> Array:
    """Scale (M, 8, 16) chroma levels, given the chroma QP (8.5.11)."""
    scale = SCALE[qp][..., None, :]
    scaled = levels * scale
    dc = (levels[..., 0].reshape(-1, 4) @ CHROMA_DC).reshape(-1, 8)
    scaled[..., 0] = (dc * scale[..., 0]) >> 1
    return scaled


def scale_levels(coded: CodedPicture, addresses: Array) -> Array:
    """(M, 24, 16): the inverse transform's input for these macroblocks."""
    levels, qp = coded.levels[addresses], coded.qp[addresses]
    scaled = levels * SCALE[qp][:, None]
    scaled[:, CHROMA] = scale_chroma(levels[:, CHROMA], chroma_qp(qp, coded.chroma_qp_offset[addresses]))
    whole = np.flatnonzero(coded.mb_type[addresses] == MbType.I_16x16.value)
    if whole.size:
        scaled[whole, LUMA] = scale_intra16(levels[whole, LUMA], qp[whole])
    return scaled


def decode_residual(coded: CodedPicture) -> Array:
    """(N, 24, 16): what is added to the prediction. In I_PCM, which has none, that is the samples."""
    residual = np.zeros(coded.levels.shape, np.int16)
    with_levels = np.flatnonzero(coded.levels.any(axis=(1, 2)))
    residual[with_levels] = inverse_transform(scale_levels(coded, with_levels))
    pcm = coded.mb_type == MbType.I_PCM.value
    residual[pcm] = coded.levels[pcm]
    return residual
