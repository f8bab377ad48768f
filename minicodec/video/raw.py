"""Raw yuv: samples and nothing else, so the size must come from the user or the file's name."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import count, islice
from pathlib import Path
from typing import BinaryIO

from ..errors import MinicodecError, notice
from ..picture import Picture, VideoFormat
from .layout import Layout
from .options import NAMED_SIZES, fps_in_name, size_in_name
from .video import TypedPicture, Video, even_size, only_once, usual_types
from .y4m import cut_short

SUFFIXES = (".yuv", ".raw", ".i420", ".iyuv", ".qcif", ".cif", ".sif")


def open_file(path: Path, size: tuple[int, int] | None, fps: Fraction | None, frames: int | None) -> Video:
    name, file_bytes = path.name, path.stat().st_size
    if not (size := size or size_in_name(name)):
        raise MinicodecError(
            f"{name} is raw video and has no size in its name. Give --size, such as --size 176x144."
        )
    format = _format(name, size, fps or fps_in_name(name))
    layout = _layout_in_name(name, size)
    whole, rest = divmod(file_bytes, layout.picture_bytes)
    if rest:
        misfit = f"{name} has {file_bytes} bytes, which is not a whole number of {size[0]}x{size[1]} pictures"
        if frames is None or frames > whole:
            raise MinicodecError(f"{misfit}: {_mend(file_bytes, whole)}.")
        notice(f"{misfit}: check the size.")
    length = min(whole, frames or whole)

    def read() -> Iterator[TypedPicture]:
        with path.open("rb") as file:
            yield from usual_types(islice(_pictures(file, name, layout), length))

    return Video(name, format, length, read, path)


def open_pipe(pipe: BinaryIO, head: bytes, name: str, size: tuple[int, int], fps: Fraction | None) -> Video:
    """`head` has been read from `pipe` already."""
    pictures = usual_types(_pictures(pipe, name, Layout(*size), head))
    return Video(name, _format(name, size, fps), None, only_once(name, pictures))


def _format(name: str, size: tuple[int, int], fps: Fraction | None) -> VideoFormat:
    width, height = even_size(*size, name)
    if not fps:
        notice(f"{name} gives no frame rate: taking {VideoFormat.fps} pictures/s. Give --fps to change it.")
    return VideoFormat(width, height, fps or VideoFormat.fps)


def _layout_in_name(name: str, size: tuple[int, int]) -> Layout:
    """8-bit 4:2:0, unless the name says otherwise, as in _10bit_444 or _yuv422p10le."""
    words = re.sub(rf"{size[0]}\D{size[1]}", "", name.lower())
    if packed := re.search(r"(?<![a-z])(nv12|nv21|yv12|yuyv|yuy2|uyvy|p010)", words):
        raise MinicodecError(
            f"By its name {name} is {packed[1].upper()}, not planar Y, U, V. Convert it to y4m first."
        )
    chroma = re.search(r"(?:yuv|[_.-][pi]?)(422|444)(?!\d)", words)
    depth = re.search(r"(?<!\d)(10|12|16)[_-]?bit|4[24][024]p(10|12|16)", words)
    layout = Layout(*size, chroma[1] if chroma else "420", int(depth[1] or depth[2]) if depth else 8)
    if layout.needs_conversion:
        notice(f"By its name {name} is {layout}: converted to 8-bit 4:2:0.")
    return layout


def _mend(file_bytes: int, whole: int) -> str:
    fitting = [f"{w}x{h}" for w, h in NAMED_SIZES.values() if file_bytes % Layout(w, h).picture_bytes == 0]
    mend = "the size is wrong or the last picture is cut short. Give the right --size"
    mend += f" ({' or '.join(fitting)} would fit)" if fitting else ""
    return mend + (f", or --frames {whole} to use the whole pictures" if whole else "")


def _pictures(file: BinaryIO, name: str, layout: Layout, data: bytes = b"") -> Iterator[Picture]:
    size = layout.picture_bytes
    for number in count():
        data += file.read(max(size - len(data), 0))
        if len(data) < size:
            return cut_short(name, number) if data else None
        yield layout.unpack(data[:size])
        data = data[size:]
