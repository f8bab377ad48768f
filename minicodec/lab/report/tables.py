"""A study's figures as tables of text, which the terminal, Markdown, LaTeX and the report all show."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from ..study import Comparison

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
    style: str = "{:+.2f}%"

    def cell(self, row: Row) -> str:
        if row[self.key] is None:
            return "failed" if "error" in row else MISSING
        return self.style.format(row[self.key])


RATES = (
    Column("Y", "bd_rate_y"),
    Column("Y vs deblock", "bd_rate_y_vs_deblock"),
    Column("U", "bd_rate_u"),
    Column("V", "bd_rate_v"),
    Column("Side bits", "side_share", "{:.2f}%"),
    Column("Filter ms", "filter_ms", "{:.1f}"),
)
OTHER_MEASURES = (
    *(Column(f"{plane.upper()} dB", f"bd_psnr_{plane}", "{:+.3f}") for plane in "yuv"),
    Column("SSIM", "bd_rate_ssim"),
    Column("PSNR-B", "bd_rate_psnr_b"),
    Column("WBD", "bd_rate_wbd"),
)
CONFIG_HEADERS = ["In the loop", "After it"]


def config_name(loop: str, post: str) -> str:
    places = [f"{loop} in the loop"] * (loop != "none") + [f"{post} after the loop"] * (post != "none")
    return ", ".join(places) or "no filter"


def comparison_tables(study: "Comparison") -> list[Table]:
    """BD-rates, then the other measures; with several clips these are means, and a third has each clip."""
    clips = [clip["name"] for clip in study.settings["clips"]]
    rows = study.results if len(clips) == 1 else study.averages
    where = clips[0] if len(clips) == 1 else f"mean of {len(clips)} clips"
    anchor = config_name(*study.settings["anchor"])

    def table(title: str, columns: Sequence[Column]) -> Table:
        headers = CONFIG_HEADERS + [column.header for column in columns]
        cells = [[row["loop"], row["post"], *(column.cell(row) for column in columns)] for row in rows]
        return Table(title, headers, cells, 2, _notes(study.results, columns))

    tables = [
        table(f"BD-rate against {anchor}, {where} (negative is better)", RATES),
        table("BD-PSNR (positive is better), and BD-rate by other measures of luma", OTHER_MEASURES),
    ]
    if len(clips) > 1:
        luma = {(row["clip"], row["loop"], row["post"]): RATES[0].cell(row) for row in study.results}
        configs = [(row["loop"], row["post"]) for row in rows]
        cells = [[*config, *(luma[clip, *config] for clip in clips)] for config in configs]
        tables.append(Table(f"Luma BD-rate against {anchor}, by clip", CONFIG_HEADERS + clips, cells, 2))
    return tables


def _notes(rows: list[Row], columns: Sequence[Column]) -> list[str]:
    """Why each missing figure is missing. A reason that holds for every row is given once."""
    places: dict[str, list[str]] = {}
    for row in rows:
        reasons = [row["notes"][column.key] for column in columns if column.key in row["notes"]]
        for reason in dict.fromkeys(reasons):
            places.setdefault(reason, []).append(f"{row['clip']}, {config_name(row['loop'], row['post'])}")
    return [
        f"{MISSING} {'in every row' if len(where) == len(rows) else 'for ' + '; '.join(where)}: {reason}."
        for reason, where in places.items()
    ]
