"""The coded picture: everything that the stream says about one picture, as arrays.

The encoder decides it, the writer turns it into bits, the parser gets it back, and `reconstruct`
turns it into samples. The first axis of each array runs over the N macroblocks in raster order.
A macroblock has 24 blocks of 4×4 samples, numbered by rows:

     0  1  2  3
     4  5  6  7      16 17      20 21
     8  9 10 11      18 19      22 23
    12 13 14 15
         Y             U          V

Shapes are written alike throughout the source: N counts a picture's macroblocks, and M some of them.
A macroblock's *address* is its place among the N, and a *quadrant* is an 8×8 quarter of its luma.
"""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int32]

NO_REFERENCE = -1
DC_MODE = 2  # of Intra 4×4


class MbType(IntEnum):
    """Our own numbers, not the stream's mb_type. Intra types come first, so `<=` picks them out."""

    I_4x4 = 0
    I_16x16 = 1
    I_PCM = 2
    P_SKIP = 3
    P_16x16 = 4
    P_16x8 = 5
    P_8x16 = 6
    P_8x8 = 7


@dataclass(eq=False)
class CodedPicture:
    """One picture's modes, vectors and levels. `grid` lays any of them out like the picture."""

    shape: tuple[int, int]  # rows and columns of macroblocks
    type: str  # "I", or "P" if any slice may predict from other pictures

    mb_type: Integers  # (N,) an MbType
    slice_number: Integers  # (N,)
    qp: Integers  # (N,)
    chroma_qp_offset: Integers  # (N,)
    constrained_intra: Integers  # (N,) 1 where intra prediction may not read inter macroblocks

    intra4_modes: Integers  # (N, 16) DC_MODE outside I_4x4 macroblocks
    intra16_mode: Integers  # (N,)
    chroma_mode: Integers  # (N,)

    sub_types: Integers  # (N, 4) how P_8x8 splits each quadrant: 8×8, 8×4, 4×8 or 4×4
    motion: Integers  # (N, 16, 3) x and y in quarter samples, and the index in the slice's reference list
    reference: Integers  # (N, 16) the number, in decoding order, of the picture at that index

    # (N, 24, 16) each block's levels by rows. Where a DC transform applies, element 0 of block k is
    # level k of that transform. An I_PCM macroblock keeps its samples here.
    levels: Integers

    deblock_idc: Integers  # (N,) disable_deblocking_filter_idc: 0 on, 1 off, 2 off between slices
    deblock_offsets: Integers  # (N, 2) OffsetA and OffsetB

    @classmethod
    def blank(cls, shape: tuple[int, int], picture_type: str = "I", qp: int = 0) -> "CodedPicture":
        """One slice of Intra 4×4 macroblocks with DC prediction, no residual and no deblocking."""

        def full(value: int | tuple[int, ...], *tail: int) -> Integers:
            return np.full((shape[0] * shape[1], *tail), value, np.int32)

        return cls(
            shape,
            picture_type,
            mb_type=full(MbType.I_4x4),
            slice_number=full(0),
            qp=full(qp),
            chroma_qp_offset=full(0),
            constrained_intra=full(0),
            intra4_modes=full(DC_MODE, 16),
            intra16_mode=full(0),
            chroma_mode=full(0),
            sub_types=full(0, 4),
            motion=full((0, 0, NO_REFERENCE), 16, 3),
            reference=full(NO_REFERENCE, 16),
            levels=full(0, 24, 16),
            deblock_idc=full(1),
            deblock_offsets=full(0, 2),
        )

    @property
    def is_intra(self) -> NDArray[np.bool_]:
        return self.mb_type <= MbType.I_PCM.value

    def grid(self, values: NDArray) -> NDArray:
        """Values for each macroblock, quadrant or block, laid out like the picture.

        (N,) becomes (rows, columns); (N, 4, ...) and (N, 16, ...) become twice and four times that.
        """
        rows, columns = self.shape
        if values.ndim == 1:
            return values.reshape(rows, columns)
        side, tail = {4: 2, 16: 4}[values.shape[1]], values.shape[2:]
        nested = values.reshape(rows, columns, side, side, *tail)
        return nested.swapaxes(1, 2).reshape(rows * side, columns * side, *tail)

    def freeze(self) -> None:
        """Make the arrays read-only, before filters see them."""
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False
