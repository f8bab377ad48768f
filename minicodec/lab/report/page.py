"""The HTML report: one file that needs nothing else. report.html, .css and .js are its parts."""

import base64
import json
from html import escape
from importlib import resources
from string import Template
from typing import TYPE_CHECKING, Any

from .charts import Chart
from .tables import Table, config_name
from .text import html

if TYPE_CHECKING:
    from ..study import Study


def page(study: "Study", tables: list[Table], charts: list[tuple[Chart, str]]) -> str:
    """Each chart comes with its SVG."""
    settings = study.settings
    names = [clip["name"] for clip in settings["clips"]]
    is_effect = "filter" in settings
    title = f"What {settings['filter']} does in the loop" if is_effect else "In the loop or after it?"
    errors = dict.fromkeys(row["traceback"] + row["error"] for row in getattr(study, "failures", []))
    clips = [{"name": name, "stills": _stills(study.stills.get(name))} for name in names]

    def figures(clip: str | None) -> str:
        return "".join(_figure(chart, svg) for chart, svg in charts if chart.clip == clip)

    return Template(_part("html")).substitute(
        style=_part("css"),
        script=_part("js"),
        kind=study.kind,
        title=escape(title),
        subtitle=escape(f"{', '.join(names)} · QP {', '.join(map(str, settings['qp']))}"),
        summary=html([], study.summary()),
        errors="".join(f'<pre class="error">{escape(error)}</pre>' for error in errors),
        overview=figures(None),
        tables=html(tables),
        clips="".join(f'<div class="clip">{figures(name)}</div>' for name in names),
        settings=html(_settings(settings)),
        data=json.dumps(clips).replace("<", "\\u003c"),  # so that no name can end the script
    )


def _part(suffix: str) -> str:
    return resources.files(__package__).joinpath(f"report.{suffix}").read_text("utf-8")


def _figure(chart: Chart, svg: str) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode(errors='replace')).decode()}"
    title, caption = escape(chart.title), escape(chart.caption)
    return f'<figure><h3>{title}</h3><img src="{source}" alt="{title}"><p class="note">{caption}</p></figure>'


def _stills(stills: dict[str, Any] | None) -> dict[str, Any] | None:
    if not stills:
        return None
    shown = [
        {"name": config_name(each["loop"], each["post"]), "png": each["png"]} for each in stills["shown"]
    ]
    return stills | {"shown": shown}


def _settings(settings: dict[str, Any]) -> list[Table]:
    clips = [
        [clip["name"], f"{clip['width']}×{clip['height']}", str(clip["frames"]), f"{clip['fps']:.4g}"]
        for clip in settings["clips"]
    ]
    options = {name: str(value).lower() for name, value in settings["encoder"].items() if value is not None}
    made_by = "minicodec {minicodec}, with {interpolation} interpolation for BD-rates.".format_map(settings)
    return [
        Table("Clips", ["Name", "Size", "Pictures", "Pictures/s"], clips, 1),
        Table("Encoder", list(options), [list(options.values())], len(options), [made_by]),
    ]
