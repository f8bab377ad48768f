"""What is shown of a comparison: its sentences, tables, charts and sheets."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...picture import Array
from .charts import Bars, Chart, Lines
from .tables import MISSING, Column, Row, Table, config_name, tabulate

if TYPE_CHECKING:
    from ..study import Comparison

CONFIG = Column("In the loop", "loop", "{}"), Column("After it", "post", "{}")
RATES = (
    Column("Y", "bd_rate_y"),
    Column("Y vs deblock", "bd_rate_y_vs_deblock"),
    Column("U", "bd_rate_u"),
    Column("V", "bd_rate_v"),
    Column("Side bits", "side_share", "{:.2f}%"),
    Column("Filter ms", "filter_ms", "{:.1f}"),
)
OTHER_MEASURES = (
    *(Column(f"{plane.upper()} dB", f"bd_psnr_{plane}", "{:+z.3f}") for plane in "yuv"),
    Column("SSIM", "bd_rate_ssim"),
    Column("PSNR-B", "bd_rate_psnr_b"),
    Column("WBD", "bd_rate_wbd"),
)


def _clips(study: "Comparison") -> list[str]:
    return [clip["name"] for clip in study.settings["clips"]]


def _scope(study: "Comparison") -> str:
    clips = _clips(study)
    return clips[0] if len(clips) == 1 else f"mean of {len(clips)} clips"


def _name(row: Row) -> str:
    return config_name(row["loop"], row["post"])


def _anchor(study: "Comparison") -> str:
    return config_name(*study.settings["anchor"])


def summary(study: "Comparison") -> list[str]:
    ranked = [row for row in study.averages if row["bd_rate_y"] is not None]
    if not ranked:
        return []
    best = min(ranked, key=lambda row: row["bd_rate_y"])
    figures = f"{RATES[0].cell(best)} luma BD-rate against {_anchor(study)}"
    if best["bd_rate_y_vs_deblock"] and study.settings["anchor"] != ["deblock", "none"]:
        figures += f", and {RATES[1].cell(best)} against the deblocker"
    return [f"{'The best' if len(ranked) > 1 else 'The one'} row is {_name(best)}: {figures}."]


def tables(study: "Comparison") -> list[Table]:
    """BD-rates, then the other measures. With several clips these are means, and a third has each clip."""
    clips = _clips(study)
    rows = study.results if len(clips) == 1 else study.averages
    titles = {
        f"BD-rate against {_anchor(study)}, {_scope(study)} (negative is better)": RATES,
        "BD-PSNR (positive is better), and BD-rate by other measures of luma": OTHER_MEASURES,
    }
    found = [tabulate(title, CONFIG, each, rows, *_notes(study, each)) for title, each in titles.items()]
    if len(clips) > 1:
        luma = {(row["clip"], row["loop"], row["post"]): RATES[0].cell(row) for row in study.results}
        configs = [(row["loop"], row["post"]) for row in rows]
        cells = [[*config, *(luma[clip, *config] for clip in clips)] for config in configs]
        headers = [column.header for column in CONFIG] + clips
        found.append(Table(f"Luma BD-rate against {_anchor(study)}, by clip", headers, cells, len(CONFIG)))
    return found


def _notes(study: "Comparison", columns: Sequence[Column]) -> list[str]:
    """Why each missing figure is missing. Rows that lack one on the same clips for one reason share a note."""
    clips: dict[tuple[str, str], dict[str, None]] = {}
    for row in study.results:
        for column in columns:
            if reason := row["notes"].get(column.key):
                clips.setdefault((_name(row), reason), {})[row["clip"]] = None
    names: dict[str, list[str]] = {}
    for (name, reason), where in clips.items():
        names.setdefault(f"on {', '.join(where)}: {reason}.", []).append(name)
    return [
        f"{MISSING} for {'every row' if len(rows) == len(study.averages) > 1 else '; '.join(rows)} {rest}"
        for rest, rows in names.items()
    ]


def charts(study: "Comparison") -> list[Chart]:
    found = []
    if rates := {_name(row): row["bd_rate_y"] for row in study.averages if row["bd_rate_y"] is not None}:
        bars = Bars(f"Luma BD-rate against {_anchor(study)} (%), {_scope(study)}", rates)
        caption = "The change in rate at equal luma PSNR, with every bit of side information counted."
        found.append(Chart("bd-rate", "Which is best?", caption, [bars]))
    for number, clip in enumerate(_clips(study), 1):
        rows = [row for row in study.references + study.results if row["clip"] == clip and row["points"]]
        rows.sort(key=lambda row: not row["is_anchor"])
        stem = f"{number}-{re.sub('[^A-Za-z0-9]+', '_', clip.rsplit('.', 1)[0])[-40:]}"
        found += [_curves(f"rd-{stem}", rows), _by_picture(f"pictures-{stem}", rows)] if rows else []
    return found


def _curves(name: str, rows: list[Row]) -> Chart:
    """Curves lie too close to tell apart, so a second panel has their gaps from the first."""
    curves = {}
    for row in rows:
        by_rate = dict(sorted((point["kbps"], point["psnr_y"]) for point in row["points"]))
        curves[_name(row)] = list(by_rate), list(by_rate.values())
    panels: list[Lines | Bars] = [Lines("kbit/s", "Luma PSNR (dB)", dict(curves), is_rate=True)]
    first = curves[_name(rows[0])]
    if len(first[0]) > 1:
        gaps = {label: (x, (y - _height(*first, at=x)).tolist()) for label, (x, y) in curves.items()}
        panels.append(Lines("kbit/s", "Gain at equal rate (dB)", dict(gaps), is_rate=True))
    caption = f"One point for each QP. On the right, each point's height over the curve of {_name(rows[0])}."
    return Chart(name, "Rate and distortion", caption, panels, rows[0]["clip"])


def _height(rates: list[float], psnrs: list[float], at: list[float]) -> Array:
    """Of a curve as it is drawn: straight between its points on a logarithmic axis, and on past its ends."""
    x, y, wanted = np.log(rates), np.array(psnrs), np.log(at)
    segment = (np.searchsorted(x, wanted) - 1).clip(0, len(x) - 2)
    return y[segment] + (wanted - x[segment]) * (np.diff(y) / np.diff(x))[segment]


def _by_picture(name: str, rows: list[Row]) -> Chart:
    psnrs = {_name(row): row["points"][-1]["pictures"]["psnr_y"] for row in rows}
    first = psnrs[_name(rows[0])]
    gains = {label: np.subtract(each, first).tolist() for label, each in psnrs.items()}
    panels: list[Lines | Bars] = [
        Lines.by_picture("Luma PSNR (dB)", psnrs),
        Lines.by_picture("Gain at equal QP (dB)", gains),
    ]
    caption = f"At QP {rows[0]['points'][-1]['qp']}. The rows spend different numbers of bits there."
    return Chart(name, "Quality by picture", caption, panels, rows[0]["clip"])


def sheets(study: "Comparison") -> dict[str, list[Row]]:
    figures, points = [], []
    for row in study.references + study.results:
        labels = {key: row[key] for key in ("clip", "loop", "post")}
        for point in row["points"]:
            points.append(labels | {key: each for key, each in point.items() if not isinstance(each, dict)})
        if row in study.results:
            notes = row.get("error") or "; ".join(f"{key}: {why}" for key, why in row["notes"].items())
            numbers = {column.key: row[column.key] for column in RATES + OTHER_MEASURES}
            figures.append(labels | numbers | {"notes": notes})
    return {"": figures, "-points": points}
