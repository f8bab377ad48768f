"""Other codecs' video as a source, decoded by PyAV."""

import io
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import DamagedStream, MinicodecError, notice
from ..picture import MAX_HEIGHT, MAX_WIDTH, Picture, VideoFormat
from .layout import to_420
from .options import MAX_FPS, MIN_FPS, NTSC_RATES, check_size, parse_fps
from .video import TypedPicture, Video, even_size

if TYPE_CHECKING:
    from av import Packet, VideoFrame, VideoStream
    from av.container import InputContainer

FULL_RANGE, LIMITED_RANGE = 2, 1  # FFmpeg's AVColorRange
INTRA = 1  # FFmpeg's AVPictureType
# FFmpeg decodes a little on opening, so it too must know the limit.
LIMIT = {"max_pixels": str((MAX_WIDTH + 64) * (MAX_HEIGHT + 64))}


@contextmanager
def video_stream(source: Path | bytes, name: str) -> Iterator[tuple["InputContainer", "VideoStream"]]:
    """The main video stream of a local file. Neither its name nor a playlist in it can reach the network."""
    import av

    file = io.BytesIO(source) if isinstance(source, bytes) else f"file:{source.absolute()}"
    options = {"protocol_whitelist": "file", "pattern_type": "none", **LIMIT}
    try:
        container = av.open(file, "r", options=options, metadata_errors="replace")
    except (av.FFmpegError, OSError):
        raise MinicodecError(
            f"{name} is cut short, damaged or not video in a known format. "
            "If it is raw video, name it .yuv and give --size."
        ) from None
    with container:
        stream = container.streams.best("video")
        is_text = container.format.name == "tty"  # FFmpeg takes any .txt file for a film of a terminal
        if is_text or not isinstance(stream, av.VideoStream) or not stream.codec_context:
            raise MinicodecError(f"{name} holds no video that can be read.")
        yield container, stream


def packets(source: Path | bytes, container: "InputContainer", stream: "VideoStream") -> Iterator["Packet"]:
    """The stream's packets, then DamagedStream if some are missing: FFmpeg itself would just stop."""
    import av

    count = 0
    try:
        for packet in container.demux(stream):
            count += packet.size > 0
            yield packet
    except av.FFmpegError as error:
        raise DamagedStream(f"The container is damaged after {count} pictures: {error.strerror}.") from None
    kind = container.format.name
    if ("mp4" in kind and count < len(stream.index_entries)) or ("matroska" in kind and _mkv_is_cut(source)):
        raise DamagedStream(f"The container is cut short after {count} pictures.")


def _mkv_is_cut(source: Path | bytes) -> bool:
    """The Segment element holds all the rest, and gives its length unless it was recorded live."""
    with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file:
        segment = re.search(rb"\x18\x53\x80\x67\x01(\0.{6})", file.read(256), re.DOTALL)
        return segment is not None and segment.end() + int.from_bytes(segment[1]) > file.seek(0, io.SEEK_END)


def stream_fps(stream: "VideoStream") -> Fraction | None:
    """FFmpeg offers a guess and a mean, each a hair off where the container's clock is coarse."""
    offered = stream.guessed_rate, stream.average_rate
    rates = [rate for rate in offered if rate and MIN_FPS <= rate <= MAX_FPS]
    if len(rates) == 2 and rates[0] > 1.5 * rates[1] and stream.frames:
        del rates[0]  # of variable-rate video, the guess is only a common clock
    for rate in rates:
        for usual in (Fraction(round(rate)), *NTSC_RATES):
            if abs(usual / rate - 1) < 1e-5 and abs(usual / rates[0] - 1) < 0.01:
                return usual
    return parse_fps(rates[0]) if rates else None


def open_file(path: Path, fps: Fraction | None) -> Video:
    name = path.name
    with video_stream(path, name) as (_, stream):
        if stream.codec_context.width:
            check_size(stream.codec_context.width, stream.codec_context.height, name)
        fps, aspect = fps or stream_fps(stream), stream.sample_aspect_ratio or None
    told: set[str] = set()

    def tell(message: str) -> None:
        if message not in told:
            told.add(message)
            notice(message)

    with closing(_frames(path, tell)) as frames:
        first = next(frames, None)
    if first is None:
        raise MinicodecError(
            f"{name} holds no picture that can be read: it is damaged, is past {MAX_WIDTH}x{MAX_HEIGHT}, "
            "or has loop filters that only `minicodec decode` runs."
        )
    size, turns = (first.width, first.height), round(first.rotation / 90) % 4
    full_range = first.color_range == FULL_RANGE and not (first.format.is_rgb or first.format.has_palette)
    width, height = even_size(*size, name)
    if turns:
        notice(f"{name} is marked as turned by {90 * turns} degrees: set upright.")
    if turns % 2:
        width, height, aspect = height, width, aspect and 1 / aspect
    if first.interlaced_frame:
        notice(f"{name} is interlaced: both fields are taken as one picture.")

    def read() -> Iterator[TypedPicture]:
        for frame in _frames(path, tell):
            if (frame.width, frame.height) != size:
                tell(f"{name} changes size: later pictures are scaled to {size[0]}x{size[1]}.")
            if frame.format.name not in ("yuv420p", "yuvj420p"):
                tell(f"{name} is {frame.format.name}: converted to 8-bit 4:2:0.")
            planes = _picture(frame, size, full_range).planes
            picture = Picture(*(np.rot90(plane, turns).copy() for plane in planes))
            yield picture, "I" if frame.pict_type == INTRA else "P"

    format = VideoFormat(width, height, fps or VideoFormat.fps, aspect, full_range)
    return Video(name, format, None, read, path)


def _frames(path: Path, tell: Callable[[str], None]) -> Generator["VideoFrame", None, None]:
    import av

    damaged = f"{path.name} is damaged or cut short: some pictures are patched up or missing."
    with video_stream(path, path.name) as (container, stream):
        stream.codec_context.options = {"flags": "+unaligned", **LIMIT}  # or a crop at the left is ignored
        try:
            for packet in packets(path, container, stream):
                try:
                    frames = stream.decode(packet)
                except av.FFmpegError:
                    tell(damaged)
                    continue
                if packet.is_corrupt or any(frame.is_corrupt for frame in frames):
                    tell(damaged)
                yield from frames
        except DamagedStream:
            tell(damaged)


def _picture(frame: "VideoFrame", size: tuple[int, int], full_range: bool) -> Picture:
    if frame.format.name not in ("yuv420p", "yuvj420p") or (frame.width, frame.height) != size:
        frame = frame.reformat(
            *size,
            "yuv420p",
            dst_colorspace="ITU601" if frame.format.is_rgb or frame.format.has_palette else None,
            interpolation="BICUBIC",
            dst_color_range=FULL_RANGE if full_range else LIMITED_RANGE,
        )
    rows = (np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1) for plane in frame.planes)
    return to_420(*(padded[:, : plane.width] for padded, plane in zip(rows, frame.planes)))
