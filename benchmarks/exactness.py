"""Check that FFmpeg and our decoder both give the encoder's own pictures, over a grid of settings.

python benchmarks/exactness.py $MINICODEC_DATA/clips/*.y4m
"""

import itertools
import sys

import peers

import minicodec

FRAMES, QPS = 10, (0, 12, 28, 40, 51)
LOOPS = "deblock", "none", "deblock:offset_a=12,offset_b=12", "deblock:offset_a=-12,offset_b=-12"


def is_exact(clip: str, qp: int, loop: str) -> bool:
    steps = list(minicodec.encode_steps(clip, frames=FRAMES, qp=qp, loop=loop))
    stream = b"".join(bytes(unit) for step in steps for unit in step.units)
    theirs = list(map(peers.as_picture, peers.ffmpeg_decode(peers.ffmpeg_packets(stream))))
    return [step.picture for step in steps] == theirs == minicodec.decode(stream).pictures


if __name__ == "__main__":
    cases = list(itertools.product(sys.argv[1:] or sys.exit(__doc__), QPS, LOOPS))
    failures = [case for case in cases if not is_exact(*case)]
    print(
        f"{len(cases) - len(failures)} of {len(cases)} streams are exact in both decoders.",
        *failures,
        sep="\n",
    )
    sys.exit(bool(failures))
