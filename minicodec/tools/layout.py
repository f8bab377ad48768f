"""Array tricks with names: between planes and blocks, and windows at any position."""

from functools import lru_cache

import numpy as np

from ..picture import Array, Picture

LUMA, CHROMA = slice(0, 16), slice(16, 24)  # of a macroblock's 24 blocks

# The luma blocks of each 8×8 quadrant. Row after row, this is also the coding order (6.4.3).
QUADRANT_BLOCKS = np.array([[0, 1, 4, 5], [2, 3, 6, 7], [8, 9, 12, 13], [10, 11, 14, 15]])
CODING_ORDER = QUADRANT_BLOCKS.ravel()
QUADRANT_OF_BLOCK = np.argsort(CODING_ORDER) // 4


def nonzero_masks(levels: Array) -> Array:
    """(..., 16) levels to (...) integers, whose bit k says that level k is not zero."""
    return np.packbits(levels != 0, bitorder="little").view("<u2").reshape(levels.shape[:-1])


def split_blocks(plane: Array, size: int) -> Array:
    """(..., H, W) to (..., H/size · W/size, size, size): the square blocks, row after row."""
    *lead, height, width = plane.shape
    nested = plane.reshape(*lead, height // size, size, width // size, size)
    return nested.swapaxes(-3, -2).reshape(*lead, -1, size, size)


@lru_cache(maxsize=2)
def block_positions(shape: tuple[int, int]) -> Array:
    """(N, 24, 16): where each sample of each block lies in `Picture.flatten()`."""
    count = shape[0] * shape[1]
    positions = Picture.from_flat(np.arange(384 * count), 16 * shape[0], 16 * shape[1])
    blocks = [split_blocks(split_blocks(p, size), 4) for p, size in zip(positions.planes, (16, 8, 8))]
    return np.concatenate(blocks, axis=1).reshape(count, 24, 16)


def to_blocks(picture: Picture) -> Array:
    """A picture as (N, 24, 16) int16, laid out like `CodedPicture.levels`."""
    return picture.flatten(np.int16).take(block_positions((picture.height // 16, picture.width // 16)))


def from_blocks(blocks: Array, shape: tuple[int, int]) -> Picture:
    """The inverse of `to_blocks`. The planes have the blocks' type."""
    samples = np.empty(blocks.size, blocks.dtype)
    samples[block_positions(shape)] = blocks
    return Picture.from_flat(samples, 16 * shape[0], 16 * shape[1])


def macroblock_corners(shape: tuple[int, int]) -> Array:
    """(N, 2): the x and y of each macroblock's first luma sample."""
    row, column = np.divmod(np.arange(shape[0] * shape[1], dtype=np.int32), shape[1])
    return 16 * np.stack([column, row], axis=1)


def pad_edges(plane: Array, margin: int) -> Array:
    """(H, W, ...) with its edge samples repeated `margin` times all round, as int16. Faster than np.pad."""
    height, width, *tail = plane.shape
    padded = np.empty((height + 2 * margin, width + 2 * margin, *tail), np.int16)
    rows = padded[margin:-margin]
    rows[:, margin:-margin], rows[:, :margin], rows[:, -margin:] = plane, plane[:, :1], plane[:, -1:]
    padded[:margin], padded[-margin:] = rows[0], rows[-1]
    return padded


class Windows:
    """`Windows(planes, height, width)[starts]`: the rectangles that begin at these flat positions.

    Like indexing a `sliding_window_view`, but each row of a window is viewed as one opaque item,
    which numpy copies five times as fast as its samples one by one.
    """

    def __init__(self, planes: Array, height: int, width: int) -> None:
        stride, item = planes.shape[-1], planes.itemsize
        count = planes.size - (height - 1) * stride - width + 1
        self._rows: Array = np.ndarray((count, height), f"V{width * item}", planes, 0, (item, stride * item))
        self._shape, self._dtype = (height, width), planes.dtype

    def __getitem__(self, starts: Array) -> Array:
        return self._rows[starts.ravel()].view(self._dtype).reshape(starts.shape + self._shape)
