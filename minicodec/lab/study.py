"""The results of `compare` and `effect`: plain data, which can be printed, stored and opened again."""

import json
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from ..errors import MinicodecError
from ..video.inputs import FileName, as_path, open_input
from .report import comparison, effect
from .report.charts import Chart
from .report.folder import save_study
from .report.tables import Row, Table
from .report.text import html, markdown

FORMAT_VERSION = 1  # adding a key leaves it as it is; changing a key's meaning does not


@dataclass(repr=False, kw_only=True)
class Study(ABC):
    kind: ClassVar[str]  # the command that makes it, and the stem of its files' names

    settings: dict[str, Any]
    jobs: dict[str, int]  # how many were `run`, and how many `cached`
    stills: dict[str, Any] = field(default_factory=dict)  # by clip: the crops that the report shows

    @abstractmethod
    def summary(self) -> list[str]:
        """The findings, in plain sentences."""

    @abstractmethod
    def tables(self) -> list[Table]: ...

    @abstractmethod
    def charts(self) -> list[Chart]: ...

    @abstractmethod
    def sheets(self) -> dict[str, list[Row]]:
        """The figures unrounded, as flat rows for each CSV file."""

    def to_json(self) -> dict[str, Any]:
        """All but the stills."""
        data = {name: value for name, value in vars(self).items() if name != "stills"}
        head = {"format": f"minicodec {self.kind}", "format_version": FORMAT_VERSION}
        return head | data | {"summary": self.summary()}

    def save(self, folder: FileName) -> None:
        """Write JSON, CSV, Markdown, LaTeX, SVG plots and an HTML report."""
        save_study(self, folder)

    def __repr__(self) -> str:
        return markdown(self.tables(), self.summary())

    def _repr_html_(self) -> str:
        """Jupyter shows a study by calling this."""
        return html(self.tables(), self.summary())


@dataclass(repr=False, kw_only=True)
class Comparison(Study):
    kind = "compare"

    results: list[Row]  # one for each clip and (loop, post) pair
    averages: list[Row]  # one for each pair
    references: list[Row]  # as `results`: the anchor and the deblocker, unless they are there

    @property
    def failures(self) -> list[Row]:
        return [row for row in self.references + self.results if "error" in row]

    summary, tables = comparison.summary, comparison.tables
    charts, sheets = comparison.charts, comparison.sheets


@dataclass(repr=False, kw_only=True)
class Effect(Study):
    kind = "effect"

    parts: dict[str, float | None]  # display, prediction, interaction, side and total, as BD-rates
    notes: list[str]  # why a part is None
    points: list[Row]  # one for each QP
    by_distance: list[Row]  # from the last intra picture

    summary, tables = effect.summary, effect.tables
    charts, sheets = effect.charts, effect.sheets


_KINDS: dict[str, type[Study]] = {f"minicodec {each.kind}": each for each in (Comparison, Effect)}


def load_study(path: FileName) -> Any:
    """The study in a JSON file from `compare` or `effect`, or in the folder that they wrote."""
    if (folder := as_path(path)).is_dir():
        found = [name for each in _KINDS.values() if (name := folder / f"{each.kind}.json").exists()]
        if len(found) != 1:
            raise MinicodecError(f"{path} holds {len(found) or 'no'} studies. Name a study's JSON file.")
        (path,) = found
    with open_input(path) as file:
        try:
            data = json.load(file)
        except (ValueError, RecursionError) as error:
            raise MinicodecError(f"{path} is not JSON ({error}). Name a study's JSON file.") from None
    if not isinstance(data, dict) or (kind := _KINDS.get(str(data.get("format")))) is None:
        raise MinicodecError(f"{path} is not a study. Name the JSON file from `compare` or `effect`.")
    try:
        if (version := data["format_version"]) > FORMAT_VERSION:
            raise MinicodecError(f"{path} is a study of the later format {version}. Upgrade minicodec.")
        study = kind(**{each.name: data[each.name] for each in fields(kind) if each.name in data})
        for show in study.tables, study.charts, study.sheets, study.summary:
            show()  # between them, they read all the figures
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise MinicodecError(f"{path} is damaged ({error!r}). Run the study again.") from None
    return study
