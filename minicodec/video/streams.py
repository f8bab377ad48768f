"""Reading H.264 as an Annex B byte stream, from a raw file or out of a container."""

import io
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from ..errors import MinicodecError
from . import raw, y4m
from .containers import packets, stream_fps, video_stream
from .inputs import FileName, as_path, display_name, is_pipe, open_input

if TYPE_CHECKING:
    from av import VideoStream

Source = FileName | bytes | bytearray | memoryview

CHUNK = 1 << 16
START_CODE = b"\0\0\0\1"
# A start code and the header of a slice, SEI, parameter set or delimiter. MP4's first box may start alike.
STARTS_RAW = re.compile(
    rb"(?!....ftyp)\0{2,}\x01[\x01\x21\x41\x61\x25\x45\x65\x06\x27\x47\x67\x28\x48\x68\x09]", re.S
)
# A start code and a sequence parameter set: a known profile, the constraint flags and a level.
HOLDS_RAW = re.compile(
    rb"\0\0\x01[\x27\x47\x67][\x42\x4d\x58\x64][\0\x40\x80\xc0\xe0\xd0\xf0][\x09-\x0d\x14-\x16\x1e-\x20\x28-\x2a\x32-\x34]"
)
WAY_ON = "Code it with `minicodec encode`, or post-filter it as it is with `minicodec filter`."


def read_stream(source: Source) -> Iterator[bytes]:
    """The H.264 in bytes, a file or "-" as pieces of an Annex B byte stream, cut anywhere."""
    if isinstance(source, (bytes, bytearray, memoryview)):
        yield from _read(bytes(source), "The stream")
    elif not is_pipe(source):
        yield from _read(as_path(source), display_name(source))
    else:
        with open_input(source) as pipe:
            head = pipe.read(16)
            if STARTS_RAW.match(head):
                yield head
                yield from iter(lambda: pipe.read(CHUNK), b"")
                return
            _refuse_y4m(head, display_name(source))
            # An MP4's index may be at its end, and a pipe cannot go back.
            with tempfile.TemporaryDirectory() as folder:
                with (copy := Path(folder, "piped")).open("wb") as file:
                    file.write(head)
                    shutil.copyfileobj(pipe, file)
                yield from _read(copy, display_name(source))


class Wrapping(NamedTuple):
    """What a container says of the stream inside it."""

    fps: Fraction | None = None
    aspect: Fraction | None = None
    hidden: frozenset[int] = frozenset()  # pictures, in decoding order, that an MP4's edit list cuts out


def wrapping(source: Source) -> Wrapping:
    """A raw stream has none, and that of a pipe cannot be read twice."""
    with _contained(source) as stream:
        if not stream:
            return Wrapping()
        hidden = frozenset(number for number, entry in enumerate(stream.index_entries) if entry.is_discard)
        return Wrapping(stream_fps(stream), stream.sample_aspect_ratio or None, hidden)


@contextmanager
def _contained(source: Source) -> Iterator["VideoStream | None"]:
    data: Path | bytes
    if isinstance(source, (bytes, bytearray, memoryview)):
        data, name = bytes(source), "The stream"
    elif is_pipe(source):
        yield None
        return
    else:
        data, name = as_path(source), display_name(source)
    with nullcontext((None, None)) if _is_raw(data, name) else video_stream(data, name) as (_, stream):
        yield stream


def _open(source: Path | bytes) -> AbstractContextManager[BinaryIO]:
    return io.BytesIO(source) if isinstance(source, bytes) else open_input(source)


def _read(source: Path | bytes, name: str) -> Iterator[bytes]:
    if _is_raw(source, name):
        with _open(source) as file:
            yield from iter(lambda: file.read(CHUNK), b"")
    else:
        yield from _demux(source, name)


def _refuse_y4m(head: bytes, name: str) -> None:
    if head.startswith(y4m.MAGIC):
        raise MinicodecError(f"{name} is uncompressed y4m video, not H.264. {WAY_ON}")


def _is_raw(source: Path | bytes, name: str) -> bool:
    """True for a raw stream and False for H.264 in a container. Anything else is refused."""
    with _open(source) as file:
        head = file.read(16 * CHUNK)
    if not head:
        raise MinicodecError(f"{name} is empty.")
    _refuse_y4m(head, name)
    if Path(name).suffix.lower() in raw.SUFFIXES and not HOLDS_RAW.search(head):
        raise MinicodecError(f"{name} is uncompressed video, not H.264. {WAY_ON}")
    if STARTS_RAW.match(head):
        return True
    try:
        with video_stream(source, name) as (container, stream):
            wrapper, codec = container.format.name, stream.codec_context.codec.canonical_name
    except MinicodecError:
        wrapper = codec = ""
    if codec == "h264" and wrapper != "h264":
        return False
    # What is left of a stream that starts in the middle, or with damage.
    if HOLDS_RAW.search(head) or (codec == "h264" and b"\0\0\1" in head):
        return True
    if codec and codec != "h264":
        raise MinicodecError(f"{name} holds {codec} video, not H.264. {WAY_ON}")
    if head[4:8] == b"ftyp":
        raise MinicodecError(f"{name} is an MP4 file with no video, or is cut short and has lost its index.")
    raise MinicodecError(
        f"{name} holds no H.264. Give a .264 stream, or an MP4, MKV or TS file with one inside."
    )


def _demux(source: Path | bytes, name: str) -> Iterator[bytes]:
    with video_stream(source, name) as (container, stream):
        setup = stream.codec_context.extradata or b""
        # MP4 and MKV put a length before each NAL unit, and keep the parameter sets apart (ISO 14496-15).
        length_bytes = (setup[4] & 3) + 1 if len(setup) > 6 and setup[0] == 1 else 0
        yield _parameter_sets(setup) if length_bytes else setup
        for packet in packets(source, container, stream):
            if packet.has_sidedata("new_extradata") and length_bytes:
                yield _parameter_sets(bytes(packet.get_sidedata("new_extradata")))
            data = bytes(packet)
            yield from _with_start_codes(data, length_bytes) if length_bytes else [data]


def _parameter_sets(record: bytes) -> bytes:
    """From an AVCDecoderConfigurationRecord: a count and the SPSs, then a count and the PPSs."""
    fields, units = io.BytesIO(record[5:]), b""
    for count_mask in (0x1F, 0xFF):
        for _ in range(int.from_bytes(fields.read(1)) & count_mask):
            units += START_CODE + fields.read(int.from_bytes(fields.read(2)))
    return units


def _with_start_codes(packet: bytes, length_bytes: int) -> Iterator[bytes]:
    """A unit that is cut short is passed on as it is, for the decoder to report."""
    fields = io.BytesIO(packet)
    while length := fields.read(length_bytes):
        yield START_CODE + fields.read(int.from_bytes(length))
