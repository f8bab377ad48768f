"""Decode the conformance streams, and print the table of docs/conformance.md.

    python benchmarks/conformance.py $MINICODEC_DATA

The folder holds conformance.csv (columns file, expect and md5) and the streams in conformance/.
"""

import csv
import hashlib
import sys
import time
from pathlib import Path

import minicodec
from minicodec.errors import UnsupportedStream


def check(stream: Path, md5: str) -> tuple[bool, list[object]]:
    """Whether the stream gave its md5, or was refused if it has none; and its row."""
    digest, sizes, damage = hashlib.md5(), [], []  # type: ignore[var-annotated]
    try:
        for step in minicodec.decode_steps(stream, damage=damage):
            digest.update(step.picture.tobytes())
            sizes.append(f"{step.format.width}×{step.format.height}")
    except UnsupportedStream as error:
        return not md5, ["", "", f"refused: {str(error).partition(',')[0].removeprefix('This stream uses ')}"]
    passed = digest.hexdigest() == md5 and not damage
    return passed, [", ".join(dict.fromkeys(sizes)), len(sizes), "md5 matches" if passed else "**FAILS**"]


def main(folder: Path) -> int:
    print("| Stream | Size | Pictures | Result | CPU seconds |\n|---|---|--:|---|--:|")
    failures = 0
    for row in csv.DictReader((folder / "conformance.csv").read_text().splitlines()):
        started = time.process_time()
        passed, cells = check(folder / "conformance" / row["file"], row["md5"])
        failures += not passed
        print("", row["file"], *cells, f"{time.process_time() - started:.1f}", "", sep=" | ", flush=True)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
