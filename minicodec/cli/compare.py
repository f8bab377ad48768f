"""minicodec compare"""

import sys
from typing import Annotated, Any

from typer import Argument, Exit, Option
from typer.core import TyperCommand

from . import options as o
from . import studies as s


class Command(TyperCommand):
    """Typer has no annotation for an option that both repeats and takes two values."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        next(each for each in self.params if each.name == "config").nargs = 2


def compare(
    clips: Annotated[
        list[str], Argument(metavar="CLIP...", help="y4m, raw yuv, or any file that FFmpeg reads.")
    ],
    filter: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC",
            help="A filter to try in the loop and after it, alone and on top of the deblocker. Repeatable. "
            "An option may list values to sweep: strength=[0.1,0.2].",
        ),
    ] = None,
    config: Annotated[
        list[Any] | None, Option(metavar="LOOP POST", help="Exactly this one row. Repeatable.")
    ] = None,
    anchor: Annotated[
        tuple[str, str], Option(metavar="LOOP POST", help="What BD-rates are measured against.")
    ] = ("none", "none"),
    qp: s.Qps = s.QPS,
    frames: o.Frames = None,
    size: o.Size = None,
    fps: o.Fps = None,
    jobs: s.Jobs = None,
    cache: s.Cache = True,
    cluster: s.Cluster = None,
    output: s.Folder = None,
    qp_intra: o.QpIntra = None,
    keyint: o.Keyint = 250,
    refs: o.Refs = 1,
    preset: o.Preset = "medium",
    scenecut: o.Scenecut = False,
    subpel: o.Subpel = True,
    partitions: o.Partitions = True,
    intra4: o.Intra4 = True,
    as_json: o.Json = False,
) -> None:
    """Measure filters in the loop and after it, as BD-rates."""
    from ..lab.compare import compare

    options = o.encoder_options(locals()) | s.study_options(locals())
    study = compare(clips, filter, config=config or (), anchor=anchor, **options)
    s.print_study(study, as_json, output)
    for message, traceback in {row["error"]: row["traceback"] for row in study.failures}.items():
        print(traceback + message, file=sys.stderr)
    if study.failures:
        raise Exit(1)
