"""Telling a cut from motion, before the picture is coded."""

import numpy as np

from ..picture import Picture
from ..tools.layout import macroblock_corners, split_blocks
from .block_matching import coarse_search, quarter_size

THRESHOLD = 0.7  # of a picture's detail left unexplained by the past: about 0.85 at cuts, 0.5 in fast motion
NOISE = 64  # a block's SAD that says nothing, so that flat pictures are no cuts


def is_scene_cut(previous: Picture, picture: Picture) -> bool:
    """At a quarter of the size: is a block's best match in the last picture hardly better than its own mean?"""
    corners = macroblock_corners((picture.height // 16, picture.width // 16))
    _, from_past = coarse_search(picture.y, previous.y, corners)
    blocks = split_blocks(quarter_size(picture.y), 4).reshape(-1, 16)
    from_itself = abs(blocks - blocks.mean(axis=1, keepdims=True)).sum(axis=1) + NOISE
    return bool(np.minimum(from_past, from_itself).sum() > THRESHOLD * from_itself.sum())
