"""Files made and read by FFmpeg, for the tests of minicodec.video."""

import io
import sys
from fractions import Fraction

import av
import numpy as np

from minicodec.picture import Picture


def noise_pictures(count=3, width=32, height=16, seed=0):
    samples = np.random.default_rng(seed).integers(0, 256, (count, width * height * 3 // 2), np.uint8)
    return [Picture.from_flat(row, height, width) for row in samples]


def smooth_frames(count=6, width=64, height=48, pix_fmt="yuv420p"):
    rows, columns = np.mgrid[:height, :width]
    for number in range(count):
        waves = [np.sin((columns + 2 * number) / period + rows / 13) for period in (9, 13, 17)]
        rgb = (128 + 90 * np.stack(waves, axis=-1)).astype(np.uint8)
        frame = av.VideoFrame.from_ndarray(rgb, "rgb24").reformat(format=pix_fmt)
        frame.pts = number
        yield frame


def ffmpeg_write(path, codec="libx264", fps=25, options=None, count=6, size=(64, 48), pix_fmt="yuv420p"):
    with av.open(f"file:{path}", "w", options={"strict": "-1"}) as container:
        stream = container.add_stream(codec, Fraction(fps), options or {})
        stream.width, stream.height, stream.pix_fmt = *size, pix_fmt
        for frame in smooth_frames(count, *size, pix_fmt):
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def x264_units(count=6, size=(64, 48), fps=25):
    """(Annex B bytes, is IDR) for each picture of a Baseline stream."""
    encoder = av.CodecContext.create("libx264", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.time_base = *size, "yuv420p", 1 / Fraction(fps)
    encoder.options = {"profile": "baseline", "g": "3", "threads": "1"}
    packets = [packet for frame in [*smooth_frames(count, *size), None] for packet in encoder.encode(frame)]
    return [(bytes(packet), packet.is_keyframe) for packet in packets]


def ffmpeg_read(source):
    """The pictures in a file, or in the bytes of a raw H.264 stream."""
    raw = isinstance(source, bytes)
    with av.open(io.BytesIO(source) if raw else f"file:{source}", "r", "h264" if raw else None) as container:
        return [
            Picture.from_flat(f.to_ndarray().ravel(), f.height, f.width) for f in container.decode(video=0)
        ]


def pipe_in(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
