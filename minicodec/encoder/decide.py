"""From a source picture to a CodedPicture: every choice that the standard leaves to the encoder."""

from collections.abc import Sequence

import numpy as np

from ..bitstream.writer import ue_length
from ..coded import CodedPicture
from ..picture import Array, Picture
from ..tools.inter import Compensator, Reference
from ..tools.intra import Edges, new_canvas
from ..tools.layout import from_blocks, to_blocks
from ..tools.neighbours import neighbour_addresses
from ..tools.reconstruct import add_residual
from ..tools.transform import decode_residual
from .costs import I_LAGRANGIAN_SCALE, P_LAGRANGIAN_SCALE, Costs
from .inter_decision import InterDecision, mark_skips
from .intra_decision import PCM_BITS, IntraDecision
from .matches import Matches
from .motion_search import MotionSearch
from .settings import Settings
from .tune import T

CHEAPEST_INTRA_BITS = T("ci", 40)  # a macroblock that costs less than this as inter is not tried as intra


def decide_intra(source: Picture, qp: int, settings: Settings) -> CodedPicture:
    coded, blocks = CodedPicture.blank((source.height // 16, source.width // 16), "I", qp), to_blocks(source)
    costs = Costs(qp, I_LAGRANGIAN_SCALE if settings.keyint > 1 else P_LAGRANGIAN_SCALE)
    everyone = np.arange(len(blocks))
    decision = IntraDecision(coded, blocks, new_canvas(source.flatten(np.int16)), costs, settings)
    decision.decide(everyone, Edges.of(coded, everyone), to_beat=np.full(len(blocks), np.inf))
    return coded


def decide_inter(
    source: Picture,
    qp: int,
    settings: Settings,
    references: Sequence[Reference],
    earlier: CodedPicture,
    reach: int,
) -> CodedPicture:
    """`earlier` is the last picture, whose vectors are a first guess. `reach` bounds vectors, in samples."""
    coded, blocks = CodedPicture.blank(earlier.shape, "P", qp), to_blocks(source)
    costs, compensator, neighbours = (
        Costs(qp, P_LAGRANGIAN_SCALE),
        Compensator(references),
        neighbour_addresses(coded),
    )

    index_bits = (
        ue_length(np.arange(len(references)))
        if len(references) > 2
        else np.full(len(references), len(references) - 1)
    )
    matches = Matches(source.y, compensator, costs, reach=4 * (reach - 3))  # sub-partitions go 2 further
    search = MotionSearch(matches, neighbours, index_bits, settings)
    search.run(
        source.y,
        references,
        earlier.motion[:, 5, :2] // (1 if settings.subpel else 4) * (1 if settings.subpel else 4),
    )
    prediction, inter_costs = InterDecision(blocks, compensator, neighbours, costs, settings).decide(
        coded, search
    )
    coded.reference[:] = np.array([reference.number for reference in references])[coded.motion[..., 2]]

    _try_intra(coded, blocks, prediction, inter_costs, search.shape_costs.min(axis=1), costs, settings)
    mark_skips(coded, neighbours)
    return coded


def _try_intra(
    coded: CodedPicture,
    source: Array,
    prediction: Array,
    to_beat: Array,
    estimates: Array,
    costs: Costs,
    settings: Settings,
) -> None:
    """Intra macroblocks in a P picture: a quick estimate picks those that are worth the wavefront."""
    dear = np.flatnonzero(to_beat > costs.bit * CHEAPEST_INTRA_BITS)
    if not dear.size:
        return
    decoded = from_blocks(add_residual(prediction, decode_residual(coded)), coded.shape)
    decision = IntraDecision(coded, source, new_canvas(decoded.flatten(np.int16)), costs, settings)
    edges = Edges.of(coded, dear)
    is_hopeful = decision.estimate(dear, edges) < settings.effort.intra_margin * estimates[dear]
    rows = np.flatnonzero(is_hopeful | (to_beat[dear] > costs.bit * PCM_BITS))
    decision.decide(dear[rows], edges[rows], to_beat[dear[rows]])
