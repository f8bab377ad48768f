"""Intra prediction: a block is guessed from the decoded samples to its left and above (8.3).

Those samples are the block's *edge*, ordered from the bottom left, round the corner, to the top right.
Every mode but Plane is a weighted mean of them, so a matrix product predicts all modes of many blocks.

     4 | 5  6  7  8  9 10 11 12
    ---+-----------
     3 |
     2 |   a 4×4 block
     1 |   and its edge
     0 |

The edges are read from the *canvas*: the picture as decoded so far, flattened.
"""

from dataclasses import dataclass

import numpy as np

from ..coded import DC_MODE, CodedPicture
from ..picture import Array
from .layout import block_positions, split_blocks
from .neighbours import LEFT, MISSING, TOP, TOP_LEFT, cells, neighbour_addresses, with_stand_in

INTRA4_MODES = (
    "Vertical", "Horizontal", "DC", "Diagonal down left", "Diagonal down right",
    "Vertical right", "Horizontal down", "Vertical left", "Horizontal up",
)  # fmt: skip
INTRA16_MODES = ("Vertical", "Horizontal", "DC", "Plane")
CHROMA_MODES = ("DC", "Horizontal", "Vertical", "Plane")

# A block needs its left and top right neighbours, so the blocks of a diagonal x + 2y can be done together.
BLOCK_DIAGONALS = [np.array([b for b in range(16) if b % 4 + 2 * (b // 4) == d]) for d in range(10)]
LEFT_CELLS, TOP_CELLS = cells(-1, 0), cells(0, -1)
_SIDE_CELLS = np.array([LEFT_CELLS, TOP_CELLS, cells(-1, -1), cells(1, -1)])

GREY = -1  # the position of a spare sample, of value 128, after the picture's own
NO_MODE = -1  # of a block that intra prediction may not read


def _intra4_weights(mode: str, x: int, y: int) -> Array:
    """What each of the 13 edge samples adds to sample (x, y) (8.3.1.2.1 to 8.3.1.2.9)."""
    left0, corner, top0 = 3, 4, 5

    def edge(i: int) -> Array:
        return np.eye(13)[min(max(i, 0), 12)]

    def between(i: int) -> Array:
        return (edge(i) + edge(i + 1)) / 2

    def around(i: int) -> Array:
        return (edge(i - 1) + 2 * edge(i) + edge(i + 1)) / 4

    match mode:
        case "Vertical":
            return edge(top0 + x)
        case "Horizontal":
            return edge(left0 - y)
        case "DC":
            return np.mean([edge(top0 + i) + edge(left0 - i) for i in range(4)], axis=0) / 2
        case "Diagonal down left":
            return around(top0 + x + y + 1)
        case "Diagonal down right":
            return around(corner + x - y)
        case "Vertical right" if 2 * x - y < -1:
            return around(corner + 1 - y)
        case "Vertical right":
            return (around if y % 2 else between)(corner + x - y // 2)
        case "Horizontal down" if 2 * y - x < -1:
            return around(corner - 1 + x)
        case "Horizontal down":
            return around(corner - y + x // 2) if x % 2 else between(left0 - y + x // 2)
        case "Vertical left":
            return around(top0 + x + y // 2 + 1) if y % 2 else between(top0 + x + y // 2)
        case _:
            return (around if x % 2 else between)(left0 - 1 - y - x // 2)


# (13, 9 · 16): from an edge to every sample in every mode.
INTRA4_WEIGHTS = np.array(
    [_intra4_weights(mode, x, y) for mode in INTRA4_MODES for y in range(4) for x in range(4)], np.float32
).T.copy()


def _weighted_means(edges: Array, weights: Array) -> Array:
    """Rounded. The weights are multiples of 1/32, so float32 is exact."""
    return (edges.reshape(-1, len(weights)).astype(np.float32) @ weights + 0.5).astype(np.int16)


def predict_intra4(edges: Array) -> Array:
    """(..., 13) edges to (..., 9, 16): each block in each mode."""
    return _weighted_means(edges, INTRA4_WEIGHTS).reshape(*edges.shape[:-1], 9, 16)


class SquarePredictor:
    """The four modes of a 16×16 luma square (8.3.3) or an 8×8 chroma square (8.3.4)."""

    def __init__(self, size: int, modes: tuple[str, ...], slope_gain: int) -> None:
        self.plane_mode, self.slope_gain = modes.index("Plane"), slope_gain
        y, x = split_blocks(np.indices((size, size)), 4).reshape(2, -1)
        # Row i stands for edge sample i, so sums of rows are weights. Chroma has 8 more, for its DC mode.
        edge = np.eye(2 * size + 1 + (8 if size == 8 else 0))
        left, top = edge[size::-1], edge[size : 2 * size + 1]  # both start at the corner
        if size == 16:
            dc = np.tile((left[1:] + top[1:]).mean(axis=0) / 2, (256, 1))
        else:  # each chroma block has its own mean; two of them read one side only (see `_square_edge`)
            both = (left[1:] + top[1:]).reshape(2, 4, -1).mean(axis=1) / 2
            dc = np.repeat([both[0], edge[17:21].mean(axis=0), edge[21:].mean(axis=0), both[1]], 16, axis=0)
        means = {"Vertical": top[1 + x], "Horizontal": left[1 + y], "DC": dc, "Plane": 0 * dc}
        self.weights = np.concatenate([means[mode] for mode in modes]).T.astype(np.float32, order="C")

        # Plane is (a + b·x + c·y + 16) >> 5 about the centre. The slopes b and c are H and V, scaled.
        ramp = np.arange(size + 1) - size // 2
        self.plane_terms = np.array([16 * (left[-1] + top[-1]), ramp @ top, ramp @ left], np.int32).T
        self.plane_basis = np.array([np.ones_like(x), x + 1 - size // 2, y + 1 - size // 2], np.float32)

    def __call__(self, edges: Array) -> Array:
        """(..., edge) to (..., 4, blocks, 16): each square in each mode."""
        flat = edges.reshape(-1, edges.shape[-1])
        predictions = _weighted_means(flat, self.weights).reshape(len(flat), 4, -1)
        terms = flat @ self.plane_terms  # the standard's a, H and V
        terms[:, 1:] = (self.slope_gain * terms[:, 1:] + 32) >> 6
        plane = (terms.astype(np.float32) @ self.plane_basis + 16) / 32
        predictions[:, self.plane_mode] = plane.clip(0, 255)
        return predictions.reshape(*edges.shape[:-1], 4, -1, 16)


predict_intra16 = SquarePredictor(16, INTRA16_MODES, slope_gain=5)
predict_chroma = SquarePredictor(8, CHROMA_MODES, slope_gain=34)


def predicted_mode(left: Array, top: Array) -> Array:
    """The Intra 4×4 mode that costs one bit and not four (8.3.1.1)."""
    lower = np.minimum(left, top)
    return np.where(lower == NO_MODE, DC_MODE, lower)


def new_canvas(samples: Array) -> Array:
    """A flattened picture for intra prediction to read and write, followed by the GREY sample."""
    return np.append(samples, np.int16(128))


def _square_edge(origin: Array, stride: int, size: int, has_left: Array, has_top: Array) -> Array:
    """The positions of the edge samples of squares that start at `origin`.

    A missing side reads the other side, or GREY. The DC mode's special cases then need no code:
    the mean of one side taken twice is the mean of that side.
    """
    origin, has_left, has_top = origin[..., None], has_left[..., None], has_top[..., None]
    left, top = origin - 1 + stride * np.arange(size), origin - stride + np.arange(size)
    left = np.where(has_left, left, np.where(has_top, top, GREY))
    top = np.where(has_top, top, left)
    parts = [left[..., ::-1], origin - stride - 1, top]
    if size == 8:  # the top right and bottom left chroma blocks prefer the side that they touch
        parts += [
            np.where(has_top, top[..., 4:], left[..., :4]),
            np.where(has_left, left[..., 4:], top[..., :4]),
        ]
    return np.concatenate(parts, axis=-1)


def _allowed(modes: tuple[str, ...]) -> Array:
    """[has left, has top, has corner] to which of these modes have the samples that they read."""
    left, top, corner = np.indices((2, 2, 2), bool)
    needs = {"DC": np.ones_like(left), "Horizontal": left, "Horizontal up": left}
    needs |= dict.fromkeys(("Vertical", "Vertical left", "Diagonal down left"), top)
    return np.stack([needs.get(mode, left & top & corner) for mode in modes], axis=-1)


_ALLOWED4, _ALLOWED16, _ALLOWED_CHROMA = map(_allowed, (INTRA4_MODES, INTRA16_MODES, CHROMA_MODES))


@dataclass
class Edges:
    """Where M macroblocks' samples and edges lie on the canvas, and which modes they may use."""

    neighbours: Array  # (M, 6) addresses; MISSING if intra prediction may not read it
    samples: Array  # (M, 24, 16)
    intra4: Array  # (M, 16, 13)
    intra16: Array  # (M, 33)
    chroma: Array  # (M, 2, 25)
    allowed4: Array  # (M, 16, 9)
    allowed16: Array  # (M, 4)
    allowed_chroma: Array  # (M, 4)

    @classmethod
    def of(cls, coded: CodedPicture, addresses: Array) -> "Edges":
        neighbours = neighbour_addresses(coded)[addresses]
        if coded.constrained_intra.any():  # a neighbour is in the same slice, so it has the same flag
            is_barred = ~coded.is_intra & (coded.constrained_intra == 1)
            neighbours[with_stand_in(is_barred, True)[neighbours]] = MISSING
        present = (neighbours != MISSING).view(np.uint8)
        samples, stride = block_positions(coded.shape)[addresses], 16 * coded.shape[1]
        origins = samples[..., 0]

        # Each is (M, 16): whether the 4×4 block has that neighbour.
        left, top, corner, top_right = present[:, _SIDE_CELLS // 16].swapaxes(0, 1)
        intra4 = _square_edge(origins[:, :16], stride, 4, left, top)
        beyond = origins[:, :16, None] - stride + np.arange(4, 8)
        beyond = np.where(top_right[..., None], beyond, intra4[..., -1:])  # or the top's last sample again
        sides = present[:, LEFT], present[:, TOP], present[:, TOP_LEFT]
        return cls(
            neighbours,
            samples,
            intra4=np.concatenate([intra4, beyond], axis=-1),
            intra16=_square_edge(origins[:, 0], stride, 16, *sides[:2]),
            chroma=_square_edge(origins[:, 16::4], stride // 2, 8, sides[0][:, None], sides[1][:, None]),
            allowed4=_ALLOWED4[left, top, corner],
            allowed16=_ALLOWED16[sides],
            allowed_chroma=_ALLOWED_CHROMA[sides],
        )

    def __getitem__(self, rows: Array) -> "Edges":
        return Edges(*(values.take(rows, axis=0) for values in vars(self).values()))
