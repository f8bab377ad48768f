"""Decode the conformance streams and other encoders' streams, and print the tables of docs/conformance.md.

    python benchmarks/conformance.py $MINICODEC_DATA

The folder holds conformance.csv (columns file and md5), those streams in conformance/, and others in wild/.
"""

import csv
import hashlib
import sys
import time
from pathlib import Path

import minicodec
from minicodec.errors import UnsupportedStream

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from oracles import ffmpeg_decode

HEAD = "| Stream | Size | Pictures | Result | CPU seconds |\n|---|---|--:|---|--:|"
FAILS = "**FAILS**"


def judge(stream: Path, md5: str | None) -> tuple[str, int | str, str]:
    """Its size, pictures and result. With an empty md5 it must be refused; with None, FFmpeg is the judge."""
    digest, sizes, damage = hashlib.md5(), [], []
    try:
        for step in minicodec.decode_steps(stream, damage=damage):
            digest.update(step.picture.tobytes())
            sizes.append(f"{step.format.width}×{step.format.height}")
    except UnsupportedStream as error:
        tool = str(error).partition(",")[0].removeprefix("This stream uses ")
        return "", "", FAILS if md5 else f"refused: {tool}"
    if damage:
        result = f"damaged: {damage[0].cause}" if md5 is None else FAILS
    elif md5 is None:
        theirs = hashlib.md5(b"".join(picture.tobytes() for picture in ffmpeg_decode(stream, strict=False)))
        result = "as FFmpeg" if digest.digest() == theirs.digest() else FAILS
    else:
        result = "md5 matches" if digest.hexdigest() == md5 else FAILS
    return ", ".join(dict.fromkeys(sizes)), len(sizes), result


def print_table(md5s: dict[Path, str | None]) -> int:
    print(HEAD)
    failures = 0
    for stream, md5 in md5s.items():
        started = time.process_time()
        size, count, result = judge(stream, md5)
        failures += result == FAILS
        print(
            f"| {stream.name} | {size} | {count} | {result} | {time.process_time() - started:.1f} |",
            flush=True,
        )
    print()
    return failures


def main(folder: Path) -> int:
    rows = csv.DictReader((folder / "conformance.csv").read_text().splitlines())
    failures = print_table({folder / "conformance" / row["file"]: row["md5"] for row in rows})
    wild = [path for path in sorted((folder / "wild").iterdir()) if path.suffix in (".264", ".h264", ".mp4")]
    return bool(failures + print_table(dict.fromkeys(wild)))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
