"""From a coded picture to samples: prediction plus residual. Encoder and decoder both end here."""

from collections.abc import Sequence

import numpy as np

from ..coded import CodedPicture, MbType
from ..errors import DamagedStream
from ..picture import Array, Picture
from .inter import Compensator, Reference
from .intra import BLOCK_DIAGONALS, Edges, new_canvas, predict_chroma, predict_intra4, predict_intra16
from .layout import CHROMA, LUMA, from_blocks
from .neighbours import wavefront
from .transform import decode_residual

BLACK, WHITE = np.int16(0), np.int16(255)
_PAIR = np.arange(2)  # no diagonal has more than two blocks


def add_residual(prediction: Array, residual: Array) -> Array:
    return (prediction + residual).clip(BLACK, WHITE)


def reconstruct(coded: CodedPicture, references: Sequence[Reference]) -> tuple[Picture, Picture]:
    """The prediction, and the reconstruction before any filter.

    Inter and I_PCM macroblocks need nothing from this picture, so they come first, all at once. The
    other intra macroblocks then read their decoded neighbours, in a wavefront.
    """
    residual = decode_residual(coded)
    prediction = predict_inter(coded, references)
    canvas = new_canvas(from_blocks(add_residual(prediction, residual), coded.shape).flatten(np.int16))
    intra = np.flatnonzero(coded.mb_type <= MbType.I_16x16.value)
    if intra.size:
        edges = Edges.of(coded, intra)
        _check_modes(coded, intra, edges)
        for group in wavefront(edges.neighbours):
            addresses = intra[group]
            prediction[addresses] = _paint_intra(canvas, coded, addresses, edges[group], residual[addresses])
    unfiltered = Picture.from_flat(canvas.astype(np.uint8), 16 * coded.shape[0], 16 * coded.shape[1])
    return from_blocks(prediction.astype(np.uint8), coded.shape), unfiltered


def predict_inter(coded: CodedPicture, references: Sequence[Reference]) -> Array:
    """(N, 24, 16): the motion-compensated blocks; zero in intra macroblocks."""
    prediction = np.zeros(coded.levels.shape, np.int16)
    inter = np.flatnonzero(~coded.is_intra)
    if inter.size:
        numbers, motion = coded.reference[inter], coded.motion[inter]
        used = sorted((r for r in references if (numbers == r.number).any()), key=lambda r: r.number)
        # Each slice has its own list of references. Index one list for the whole picture instead.
        motion[..., 2] = np.searchsorted([reference.number for reference in used], numbers)
        prediction[inter] = Compensator(used).predict(inter, motion)
    return prediction


def _paint_intra(
    canvas: Array, coded: CodedPicture, addresses: Array, edges: Edges, residual: Array
) -> Array:
    """Reconstruct onto the canvas macroblocks that don't read each other. Returns their prediction."""
    prediction = np.empty_like(residual)
    rows = np.arange(len(addresses))
    chroma = predict_chroma(canvas[edges.chroma])[rows, :, coded.chroma_mode[addresses]]
    prediction[:, CHROMA] = chroma.reshape(-1, 8, 16)
    prediction[:, LUMA] = predict_intra16(canvas[edges.intra16])[rows, coded.intra16_mode[addresses]]
    canvas[edges.samples] = add_residual(prediction, residual)

    # Intra 4×4 macroblocks paint over that luma, diagonal by diagonal.
    small = rows[coded.mb_type[addresses] == MbType.I_4x4.value, None]
    if small.size:
        modes = coded.intra4_modes[addresses]
        for blocks in BLOCK_DIAGONALS:
            here = small, blocks
            every_mode = predict_intra4(canvas[edges.intra4[here]])
            picks = rows[: len(small), None], _PAIR[: len(blocks)], modes[here]
            chosen = prediction[here] = every_mode[picks]
            canvas[edges.samples[here]] = add_residual(chosen, residual[here])
    return prediction


def _check_modes(coded: CodedPicture, addresses: Array, edges: Edges) -> None:
    rows = np.arange(len(addresses))
    small = edges.allowed4[rows[:, None], np.arange(16), coded.intra4_modes[addresses]].all(axis=1)
    whole = edges.allowed16[rows, coded.intra16_mode[addresses]]
    luma = np.where(coded.mb_type[addresses] == MbType.I_4x4.value, small, whole)
    if not (luma & edges.allowed_chroma[rows, coded.chroma_mode[addresses]]).all():
        raise DamagedStream("an intra mode reads samples that are not there")
