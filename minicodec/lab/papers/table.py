"""Table-lookup deblocking and robust deringing, after H.263 at fixed quantisers and 10 pictures/s."""

from functools import partial
from math import inf

import numpy as np

from ..filtering import filter_video
from ..report.tables import Row, Table
from . import h263, plots
from .experiment import Findings, Footage, cells, claim, looks, percent_change

TITLE = "Table-lookup deblocking and robust deringing for H.263"
FPS, SHOWN_QUANTISER, GRID = 10, 15, 8
STAGES = "decoded", "table", "table+dering"
# Table 2, Foreman QCIF: PSNR by quantiser and stage.
PRINTED = {
    25: (27.356, 27.357, 27.244),
    15: (29.927, 29.927, 29.701),
    10: (32.237, 32.237, 31.940),
    5: (35.985, 35.982, 35.716),
}


def run(footage: Footage) -> Findings:
    footage = footage.at_about(FPS)
    figures: list[Row] = []
    for quantiser, printed in PRINTED.items():
        originals, decoded, _ = h263.code(footage.pictures, quantiser)
        deblocked = filter_video(decoded, filter="table").pictures
        deringed = filter_video(deblocked, filter=f"dering:threshold={quantiser}").pictures
        stages = dict(zip(STAGES, (decoded, deblocked, deringed)))
        for (stage, pictures), paper in zip(stages.items(), printed):
            figures.append(
                {"quantiser": quantiser, "stage": stage, "paper": paper} | looks(originals, pictures, GRID)
            )
        if quantiser == SHOWN_QUANTISER:
            shown = {name: each[len(each) // 2] for name, each in ({"Original": originals} | stages).items()}

    def means(key: str) -> list[float]:
        return [np.mean([row[key] for row in figures if row["stage"] == stage]) for stage in STAGES]

    (quality, with_table, with_both), (steps, steps_with_table, steps_with_both) = (
        means("psnr_y"),
        means("blocking"),
    )
    claims = [
        claim("table costs under 0.05 dB", "0.00 dB", quality - with_table, "{:z.2f} dB", -inf, 0.05),
        claim("table+dering costs under 0.5 dB", "0.23 dB", quality - with_both, "{:z.2f} dB", -inf, 0.5),
        claim(
            "table lowers blocking", "by eye", percent_change(steps, steps_with_table), "{:+.0f}%", -inf, 0
        ),
        claim(
            "table+dering lowers blocking",
            "by eye",
            percent_change(steps, steps_with_both),
            "{:+.0f}%",
            -inf,
            0,
        ),
    ]
    rows = [[str(q), str(stage), *cells(values, "{:.3f}")] for q, stage, *values in map(dict.values, figures)]
    headers = ["Quantiser", "Picture", "PSNR, paper", "PSNR", "PSNR-B", "SSIM", "Blocking"]
    table = Table("Luma, beside the paper's Foreman", headers, rows, labels=2)
    return Findings(claims, [table], {"rows": figures}, {"crops.png": partial(plots.crops, shown)})
