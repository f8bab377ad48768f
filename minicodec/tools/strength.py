"""Boundary strength, Bs: how much blocking the coding may have left on each block edge (8.7.2.1)."""

import numpy as np

from ..coded import CodedPicture
from ..picture import Array
from .layout import LUMA, nonzero_masks


def has_luma_levels(coded: CodedPicture) -> Array:
    """(N, 16): whether each luma block has a level other than zero."""
    return nonzero_masks(coded.levels)[:, LUMA] != 0


def boundary_strengths(coded: CodedPicture) -> Array:
    """(2, 4·rows, 4·columns): Bs of each block's left edge, then of its top edge.

    4  a macroblock edge beside an intra macroblock
    3  an edge inside an intra macroblock
    2  either block has levels
    1  the blocks come from different pictures, or their vectors differ by a whole sample or more
    0  otherwise, and on the picture's border
    """
    # What each block asks for by itself. An edge takes the larger of its two.
    alone = coded.grid(np.where(coded.is_intra[:, None], 3, 2 * has_luma_levels(coded)))
    maps = [alone, *map(coded.grid, (coded.reference, coded.motion[..., 0], coded.motion[..., 1]))]
    strengths = np.zeros((2, *alone.shape), np.int32)
    strengths[0].T[1:] = _between_rows(*(values.T for values in maps))
    strengths[1][1:] = _between_rows(*maps)
    return strengths


def _between_rows(alone: Array, reference: Array, x: Array, y: Array) -> Array:
    """Bs between each row of blocks and the next. Transposed maps give it between columns."""
    moved = (reference[1:] != reference[:-1]) | (abs(x[1:] - x[:-1]) >= 4) | (abs(y[1:] - y[:-1]) >= 4)
    strengths = np.maximum(np.maximum(alone[1:], alone[:-1]), moved)
    macroblock_edges = strengths[3::4]
    macroblock_edges += macroblock_edges == 3  # intra: 3 becomes 4
    return strengths
