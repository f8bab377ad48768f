"""Tables of text, which the terminal, Markdown, LaTeX and the report all show."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Row = dict[str, Any]
MISSING = "n/a"


@dataclass
class Table:
    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int  # how many columns hold words; the rest hold numbers
    notes: list[str] = field(default_factory=list)


class Column(NamedTuple):
    header: str
    key: str
    style: str = "{:+z.2f}%"

    def cell(self, row: Row) -> str:
        if row[self.key] is None:
            return "failed" if "error" in row else MISSING
        return self.style.format(row[self.key])


def tabulate(
    title: str, labels: Sequence[Column], figures: Sequence[Column], rows: Sequence[Row], *notes: str
) -> Table:
    columns = [*labels, *figures]
    cells = [[column.cell(row) for column in columns] for row in rows]
    return Table(title, [column.header for column in columns], cells, len(labels), list(notes))


def config_name(loop: str, post: str) -> str:
    places = [f"{loop} in the loop"] * (loop != "none") + [f"{post} after the loop"] * (post != "none")
    return ", ".join(places) or "no filter"
