"""Charts as plain data, and their drawing as SVG."""

import io
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

# Okabe and Ito's colours, which colour-blind readers can tell apart. Grey is for what is compared against.
COLOURS = "#7a7f87", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222"
DASHES, MARKERS = ("-", "--", ":", "-."), "osD^vPX"
WIDTH, HEIGHT, LINE_HEIGHT = 10.0, 3.5, 0.22  # in inches

_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.edgecolor": "#7a7f87",
    "axes.formatter.useoffset": False,
    "font.size": 9.5,
    "grid.color": "#e6e8eb",
    "svg.fonttype": "none",  # text stays text, which an editor can change
    "svg.hashsalt": "minicodec",  # the same study gives the same file
    "text.parse_math": False,
}


@dataclass
class Lines:
    x_label: str
    y_label: str
    series: dict[str, tuple[Sequence[float], Sequence[float]]]  # x and y, by name
    is_rate: bool = False  # then x is logarithmic, and each point is marked

    @classmethod
    def by_picture(cls, y_label: str, series: dict[str, list[float]]) -> "Lines":
        return cls("Picture", y_label, {name: (range(len(y)), y) for name, y in series.items()})


@dataclass
class Bars:
    label: str
    values: dict[str, float]  # in percent; negative is better


@dataclass
class Chart:
    """Panels side by side. A name has one colour in all of them."""

    name: str  # of its file
    title: str
    caption: str
    panels: list[Lines | Bars] = field(default_factory=list)
    clip: str | None = None  # None if it is about all of them


def svg(chart: Chart) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    names = list(dict.fromkeys(n for each in chart.panels if isinstance(each, Lines) for n in each.series))
    columns = max(1, min(4, 120 // (8 + max(map(len, names), default=0))))
    bars = max((len(each.values) for each in chart.panels if isinstance(each, Bars)), default=0)
    legend_height = LINE_HEIGHT * math.ceil(len(names) / columns)
    height = 0.8 + 1.4 * LINE_HEIGHT * bars if bars else HEIGHT + legend_height

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of letters that matplotlib's font lacks
        figure = Figure(figsize=(WIDTH, height), layout="constrained")
        handles: dict[str, Any] = {}
        for axes, panel in zip(figure.subplots(1, len(chart.panels), squeeze=False)[0], chart.panels):
            if isinstance(panel, Bars):
                _draw_bars(axes, panel)
            else:
                handles |= _draw_lines(axes, panel, names)
        if handles:
            figure.legend(
                [*handles.values()], [*handles], loc="outside lower center", ncols=columns, frameon=False
            )
        file = io.StringIO()
        figure.savefig(file, format="svg", metadata={"Title": chart.title, "Date": None, "Creator": None})
    return file.getvalue()


def _draw_lines(axes: Any, panel: Lines, names: list[str]) -> dict[str, Any]:
    from matplotlib import ticker

    handles = {}
    for name, (x, y) in panel.series.items():
        turn, colour = divmod(number := names.index(name), len(COLOURS))
        look = {"color": COLOURS[colour], "linestyle": DASHES[turn % len(DASHES)], "linewidth": 1.4}
        marker = MARKERS[number % len(MARKERS)] if panel.is_rate or len(x) == 1 else None
        (handles[name],) = axes.plot(x, y, marker=marker, markersize=4, **look)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.grid()
    if panel.is_rate:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_locator(ticker.NullLocator())
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    return handles


def _draw_bars(axes: Any, panel: Bars) -> None:
    values = list(panel.values.values())
    colours = [COLOURS[1] if value < 0 else COLOURS[2] for value in values]
    bars = axes.barh(range(len(values)), values, 0.62, color=colours, tick_label=list(panel.values))
    axes.bar_label(bars, [f"{value:+z.2f}%".replace("-", "−") for value in values], padding=4)
    axes.axvline(0, color=COLOURS[0], linewidth=0.8)
    room = 0.18 * (max(0, *values) - min(0, *values)) or 1  # for the figures beside the bars
    axes.set(xlabel=panel.label, xlim=(min(0, *values) - room, max(0, *values) + room))
    axes.invert_yaxis()
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
