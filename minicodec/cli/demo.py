"""minicodec demo"""

import os
import shlex
import sys
from typing import Annotated, Any

from typer import Option

from ..errors import MinicodecError
from . import studies as s

CROP = 24  # samples each way: three crops fit in 80 columns
Folder = Annotated[str, Option("--output", "-o", metavar="DIR", help="Where its files go.")]


def demo(output: Folder = "minicodec-demo") -> None:
    """Code a sample clip, and see whether a filter does better in the loop or after it."""
    from ..lab import demo as lab

    print(f"Coding a sample clip at four QPs, with {lab.FILTER} in the loop and after it.", file=sys.stderr)
    study = lab.demo(output, progress=True)
    if study.failures:
        raise MinicodecError(study.failures[0]["error"])
    clip, stream, picture, report = (
        os.path.join(output, name) for name in (lab.CLIP, lab.STREAM, lab.PICTURE, f"{study.kind}.html")
    )
    print(f"\nAny player plays {stream}. The full report is {report}.")
    print(f"To see where the gain comes from: minicodec effect {shlex.quote(clip)} --filter {lab.FILTER}\n")
    s.print_tables(study.tables()[:1])
    print(*study.summary(), end="\n\n")
    panels = lab.before_and_after(study.stills[lab.CLIP])
    _draw(list(panels.values()))
    print(f"The picture {picture} shows, from the left: {'; '.join(panels)}.")


def _draw(panels: list[Any]) -> None:
    """The middle of each RGB panel, on a terminal with colours. A character shows two samples."""
    from rich.color import Color
    from rich.console import Console
    from rich.style import Style
    from rich.text import Text

    console = Console()
    if console.color_system not in ("256", "truecolor") or not console.encoding.startswith("utf"):
        return
    top, left = ((size - CROP) // 2 for size in panels[0].shape[:2])
    for row in range(top, top + CROP, 2):
        line = Text()
        for rgb in panels:
            for upper, lower in zip(*rgb[row : row + 2, left : left + CROP].tolist()):
                line.append("▀", Style(color=Color.from_rgb(*upper), bgcolor=Color.from_rgb(*lower)))
            line.append("  ")
        console.print(line, no_wrap=True, crop=True)
