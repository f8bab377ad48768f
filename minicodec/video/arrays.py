"""Video that is already in Python: pictures, (y, u, v) tuples, and grey or RGB arrays."""

from collections.abc import Iterable, Iterator, Sized
from itertools import chain
from typing import Any

import numpy as np

from ..errors import MinicodecError, notice
from ..picture import Array, Picture, VideoFormat
from .layout import from_rgb, to_420
from .options import check_size
from .video import TypedPicture, Video, even_size, no_pictures, only_once, usual_types

NAME = "the video"


def open_sequence(source: Any) -> Video:
    if isinstance(source, Picture) or _is_one_image(source) or _is_one_yuv_tuple(source):
        source = [source]
    if not isinstance(source, Iterable) or isinstance(source, (bytes, bytearray)) or _is_scalar(source):
        raise MinicodecError(f"A video must be a path, pictures or an array, not {type(source).__name__}.")
    items = iter(source)
    if (first := next(items, None)) is None:
        raise no_pictures("The video")
    planes = _planes(first, 0)
    height, width = planes[0].shape[:2]
    grey = len(planes) == 1 and planes[0].ndim == 2
    format = VideoFormat(*even_size(width, height, "The video"), full_range=grey)
    if planes[0].ndim == 3:
        notice("The video is RGB: converted to 8-bit 4:2:0.")
    elif not grey and planes[1].shape != ((height + 1) // 2, (width + 1) // 2):
        notice("The video has more chroma than 4:2:0: converted to 8-bit 4:2:0.")
    at_hand = source if isinstance(source, np.ndarray) else planes[0]
    if planes[0].dtype.kind == "f" and 0 < np.max(at_hand) <= 1:
        raise MinicodecError("The video's samples run from 0 to 1, not from 0 to 255. Multiply them by 255.")

    def convert(items: Iterable[Any]) -> Iterator[TypedPicture]:
        return usual_types(_picture(item, number, (height, width)) for number, item in enumerate(items))

    if items is source:
        return Video(NAME, format, None, only_once("An iterator of pictures", convert(chain([first], items))))
    return Video(NAME, format, len(source) if isinstance(source, Sized) else None, lambda: convert(source))


def _is_scalar(source: object) -> bool:
    return isinstance(source, np.ndarray) and source.ndim == 0


def _is_one_image(source: object) -> bool:
    return isinstance(source, np.ndarray) and (source.ndim == 2 or source.shape[2:] == (3,))


def _is_one_yuv_tuple(source: object) -> bool:
    if not isinstance(source, tuple) or len(source) != 3:
        return False
    return all(isinstance(plane, np.ndarray) for plane in source) and source[0].shape != source[1].shape


def _planes(item: Any, number: int) -> list[Array]:
    """[y, u, v], [grey] or [rgb]."""
    parts = item.planes if isinstance(item, Picture) else item if isinstance(item, (tuple, list)) else [item]
    planes = [np.asarray(part) for part in parts]
    if len(planes) == 1 and _is_one_image(planes[0]):
        return planes
    if len(planes) == 3 and all(plane.ndim == 2 for plane in planes):
        y, u, v = (plane.shape for plane in planes)
        if u == v and all(chroma in (luma, (luma + 1) // 2) for luma, chroma in zip(y, u)):
            return planes
    raise MinicodecError(
        f"Picture {number} has the shapes {[plane.shape for plane in planes[:4]]}. Give "
        "(height, width) grey, (height, width, 3) RGB, or (y, u, v) with u and v at half or full size."
    )


def _picture(item: Any, number: int, shape: tuple[int, int]) -> Picture:
    planes = _planes(item, number)
    height, width = planes[0].shape[:2]
    check_size(width, height, "The video")
    if (height, width) != shape:
        raise MinicodecError(
            f"Picture {number} is {width}x{height}, but the first is {shape[1]}x{shape[0]}. Give one size."
        )
    planes = [_as_bytes(plane, number) for plane in planes]
    return from_rgb(planes[0]) if planes[0].ndim == 3 else to_420(*planes)


def _as_bytes(plane: Array, number: int) -> Array:
    if plane.dtype.kind == "f":
        plane = np.floor(plane + 0.5)
    if plane.dtype.kind not in "fiu" or not 0 <= plane.min() <= plane.max() <= 255:
        raise MinicodecError(f"Picture {number} has samples that are not from 0 to 255. Scale or clip them.")
    return plane.astype(np.uint8)
