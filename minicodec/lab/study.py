"""The results of `compare` and `effect`: plain data, which can be printed, stored and opened again."""

import os
from dataclasses import dataclass, field
from typing import Any

from .report.tables import Table, comparison_tables

Folder = str | os.PathLike[str]
FIGURES = (
    *("bd_rate_y", "bd_rate_y_vs_deblock", "bd_rate_u", "bd_rate_v", "bd_psnr_y", "bd_psnr_u", "bd_psnr_v"),
    *("bd_rate_ssim", "bd_rate_psnr_b", "bd_rate_wbd", "side_share", "filter_ms"),
)


@dataclass(repr=False)
class Comparison:
    kind = "compare"
    settings: dict[str, Any]
    results: list[dict[str, Any]]
    averages: list[dict[str, Any]]
    references: list[dict[str, Any]]
    jobs: dict[str, int]
    stills: dict[str, Any] = field(default_factory=dict)

    @property
    def failures(self) -> list[dict[str, Any]]:
        return [row for row in self.references + self.results if "error" in row]

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "stills"}

    def tables(self) -> list[Table]:
        return comparison_tables(self)

    def save(self, folder: Folder) -> None:
        raise NotImplementedError


def check_folder(folder: Folder | None, kind: type, inputs: list[Any]) -> None:
    pass


Study = Comparison
