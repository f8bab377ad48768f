"""What the commands that run a study share."""

import json
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from .options import print_table

if TYPE_CHECKING:
    from ..lab.report.tables import Table
    from ..lab.study import Study

QPS = "22,27,32,37"
Qps = Annotated[str, Option(metavar="N,N,...", help="The QPs that make each curve.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Encodes at once; one for each core unless given.")]
Cache = Annotated[bool, Option(help="Keep each encode's figures on disk, in $MINICODEC_CACHE if it is set.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run the jobs on this Dask scheduler.")]
Folder = Annotated[
    str | None, Option("--output", "-o", metavar="DIR", help="Write tables, plots and an HTML report here.")
]


def study_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """The values of the options above and of the clip's, from a command's `locals()`."""
    names = "qp", "frames", "size", "fps", "jobs", "cache", "cluster", "output"
    return {name: arguments[name] for name in names} | {"progress": True}


def print_tables(tables: Iterable["Table"]) -> None:
    for table in tables:
        print(table.title)
        headers = list(table.headers)
        if sys.stdout.isatty():  # two-line headers leave more of a narrow terminal to the filters' names
            headers[table.labels :] = ["\n".join(each.rsplit(" ", 1)) for each in headers[table.labels :]]
        print_table(headers, table.rows, table.labels)
        for note in table.notes:
            print(note, end="\n\n")


def print_study(study: "Study", as_json: bool, folder: str | None) -> None:
    if as_json:
        print(json.dumps(study.to_json()))
    else:
        print_tables(study.tables())
        print(*study.summary(), sep="\n", flush=True)
    if folder is not None:
        print(f"The report is {os.path.join(folder, study.kind)}.html", file=sys.stderr)
