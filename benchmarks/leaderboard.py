"""Rank every built-in filter against the standard deblocker, and print the table of docs/leaderboard.md.

    python benchmarks/leaderboard.py $MINICODEC_DATA/clips/*.y4m

Each filter runs in the loop and after it, alone and on top of the deblocker. Every job is cached, so the
run can be stopped and resumed, or done in parts with --filter; editing a filter reruns only its rows.
"""

import argparse
import math
import sys
from pathlib import Path

import minicodec
from minicodec.lab.report.tables import Column, Table, tabulate
from minicodec.lab.report.text import markdown
from minicodec.lab.study import Comparison


def leaderboard(study: Comparison, frames: int) -> Table:
    clips = [clip["name"] for clip in study.settings["clips"]]
    rows = {(row["loop"], row["post"]): dict(row) for row in study.averages}
    for row in study.results:
        rows[row["loop"], row["post"]][row["clip"]] = row["bd_rate_y"]
    ranked = sorted(rows.values(), key=lambda row: math.inf if row["bd_rate_y"] is None else row["bd_rate_y"])
    return tabulate(
        f"Luma BD-rate (%) against the deblocker, on up to {frames} pictures of each clip",
        [Column("In the loop", "loop", "{}"), Column("After it", "post", "{}")],
        [
            Column("Mean", "bd_rate_y", "{:+z.2f}"),
            *(Column(Path(clip).stem.partition("_")[0], clip, "{:+z.1f}") for clip in clips),
            Column("Filter ms", "filter_ms", "{:.1f}"),
        ],
        ranked,
        "Filter ms is the whole chain's CPU time for a picture in the encoder, as a mean over the clips.",
        *study.tables()[0].notes,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+")
    parser.add_argument("--frames", type=int, default=24, help="at most so many pictures of each clip")
    parser.add_argument("--filter", action="append", metavar="SPEC", help="only these; repeatable")
    parser.add_argument("--config", action="append", nargs=2, default=[], help="one more row: LOOP POST")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("-o", "--output", metavar="DIR", help="also write the full report")
    given = parser.parse_args()
    given.filter = given.filter or [each.name for each in minicodec.list_filters() if each.built_in]
    try:
        study = minicodec.compare(**vars(given), anchor=("deblock", "none"), progress=True)
    except minicodec.MinicodecError as error:
        sys.exit(str(error))
    print(markdown([leaderboard(study, given.frames)]), end="")
    for message in dict.fromkeys(row["error"] for row in study.failures):
        print(message, file=sys.stderr)
    return bool(study.failures)


if __name__ == "__main__":
    sys.exit(main())
