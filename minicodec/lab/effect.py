"""What a filter does to prediction: its gain in the loop, split by a 2×2 experiment.

                         output plain    output filtered
    references plain       neither          output
    references filtered   references         both

Each row is one encode, so its two cells have the same bits. `neither` to `output` is the display part,
`neither` to `references` the prediction part, and what `both` gains beyond their sum is the interaction.
"""

import itertools
import statistics
from typing import Any, NamedTuple

import numpy as np

from ..errors import FilterError, MinicodecError, notice
from ..hook.registry import STANDARD_LOOP, Spec
from ..picture import Array
from ..video.inputs import FileName
from .jobs import NOTHING, Cache, Failure, Job, Recipe, Runner
from .measure import BIT_KINDS
from .plan import QPS, Qps, cached_delta, describe, settings_for, stills_of
from .report.effect import GAINS
from .report.folder import check_folder, study_names
from .report.tables import Row
from .study import Effect


class Runs(NamedTuple):
    """What the four jobs at one QP found."""

    without: Row  # only the base in the loop
    after: Row  # that stream, with the filter after the loop
    within: Row  # the base and the filter in the loop
    probe: Row  # the control and the drift, on that stream


def effect(
    clip: Any,
    filter: Spec,
    *,
    base: Spec = None,
    qp: Qps = QPS,
    frames: int | None = None,
    size: Any = None,
    fps: Any = None,
    jobs: int | None = None,
    cache: bool = True,
    cluster: Any = None,
    output: FileName | None = None,
    progress: bool = False,
    **options: Any,
) -> Effect:
    """Split a filter's gain in the loop into what it does to the display and what it does to prediction.

    `base` stays in the loop throughout, before the filter: the deblocker unless given, or "none" where the
    filter starts with the deblocker. The other arguments are those of `compare`.
    """
    settings, studied = settings_for(qp, options), Recipe.of(filter)
    check_folder(output, study_names(Effect.kind), [clip])
    if not studied.parts:
        raise MinicodecError("There is no filter to study. Give one, such as --filter wiener.")
    is_deblocker = studied.parts[0].is_built_in and studied.parts[0].name == STANDARD_LOOP
    fixed = Recipe.of(STANDARD_LOOP if base is None and not is_deblocker else base)
    both = fixed + studied

    with Runner(jobs, cache, cluster, progress) as runner:
        (opened,) = runner.open_clips([clip], size=size, fps=fps, frames=frames)
        plan = [
            (
                Job(opened, each, fixed),
                Job(opened, each, fixed, studied),
                Job(opened, each, both),
                Job(opened, each, both, probe_after=len(fixed.parts)),
            )
            for each in settings
        ]
        outcomes = runner.run(itertools.chain(*plan))
    runs = [Runs(*(_success(outcomes[job.key]) for job in four)) for four in plan]

    points = [{"qp": each.qp} | _point(found, len(fixed.parts)) for each, found in zip(settings, runs)]
    parts, notes = _parts(points, runner.cache)
    shown = zip([(fixed, NOTHING), (fixed, studied), (both, NOTHING)], runs[-1])
    setup = describe(settings, [opened], [fixed, studied], runner.cache)
    study = Effect(
        settings=setup | {"filter": studied.label, "base": fixed.label},
        parts=parts,
        notes=notes,
        points=points,
        by_distance=_by_distance(points),
        jobs=runner.counts,
        stills={opened.name: stills_of(dict(shown), settings[-1])},
    )
    if output is not None:
        study.save(output)
    return study


def _success(outcome: Row | Failure) -> Row:
    if not isinstance(outcome, Failure):
        return outcome
    if outcome.traceback:
        notice(outcome.traceback.rstrip())
    raise FilterError(outcome.message)


def _point(runs: Runs, base_length: int) -> Row:
    """All figures of one QP."""
    without, within, probe = (each["pictures"] for each in (runs.without, runs.within, runs.probe))
    plain_bits, filtered_bits = _macroblock_bits(without), _macroblock_bits(within)
    kbps_per_bit = runs.without["kbps"] / sum(without["bits"])

    neither, output, both = (np.array(each["pictures"]["psnr_y"]) for each in runs[:3])
    references = np.array(within["loop_psnr_y"])[:, base_length]  # as it went into the filter
    cells = {
        "neither": (plain_bits, neither),
        "output": (plain_bits, output),
        "references": (filtered_bits, references),
        "both": (filtered_bits, both),
    }
    by_picture = {
        "display": output - neither,
        "prediction": references - neither,
        "interaction": (both - references) - (output - neither),
        "gain": both - neither,
        "bits_without": plain_bits,
        "bits_with": filtered_bits,
        "bits_change": 100 * (filtered_bits / plain_bits - 1),
        "psnr_y": both,
    }
    return {
        "cells": {
            name: {"kbps": int(bits.sum()) * kbps_per_bit, "psnr_y": statistics.fmean(psnrs)}
            for name, (bits, psnrs) in cells.items()
        },
        "without": _spending(runs.without),
        "with": _spending(runs.within),
        "control": _control(probe),
        "pictures": {"type": within["type"], "distance": _distances(within["type"])}
        | {name: values.tolist() for name, values in by_picture.items()}
        | {"drift_psnr_y": probe["drift_psnr_y"]},
    }


def _macroblock_bits(pictures: Row) -> Array:
    return np.sum([pictures[kind] for kind in BIT_KINDS], axis=0)


def _spending(found: Row) -> Row:
    """The whole stream's rate and PSNR, and means over its P pictures."""
    pictures = found["pictures"]
    is_p = np.array(pictures["type"]) == "P"
    names = "prediction_mse", *BIT_KINDS, "skip_share"
    means = {name: float(np.mean(pictures[name], where=is_p)) if is_p.any() else None for name in names}
    return {"kbps": found["kbps"], "psnr_y": found["psnr_y"]} | means


def _control(probe: Row) -> Row:
    count = sum(probe["inter_samples"])
    before, after = sum(probe["unfiltered_error"]), sum(probe["filtered_error"])
    return {
        "unfiltered_mse": before / count if count else None,
        "filtered_mse": after / count if count else None,
        "change": 100 * (after - before) / max(before, 1) if count else None,
    }


def _distances(types: list[str]) -> list[int]:
    """Of each picture from the last intra picture."""
    distances: list[int] = []
    for picture_type in types:
        distances.append(0 if picture_type == "I" else distances[-1] + 1)
    return distances


def _parts(points: list[Row], cache: Cache) -> tuple[dict[str, float | None], list[str]]:
    """The five BD-rates, and the reasons for any that cannot be had."""
    reasons = []

    def bd_rate(anchor: str, test: str) -> float:
        figures = [point | point["cells"] for point in points]
        curves = [[(each[name]["kbps"], each[name]["psnr_y"]) for each in figures] for name in (anchor, test)]
        delta = cached_delta("rate", curves[0], curves[1], cache)
        if delta.value is None:
            reasons.append(str(delta.reason))
            return np.nan  # which spreads to the parts that are made from it
        return delta.value

    display, prediction, both = (bd_rate("neither", cell) for cell in ("output", "references", "both"))
    total = bd_rate("without", "with")  # with all bits
    parts = {
        "display": display,
        "prediction": prediction,
        "interaction": both - display - prediction,
        "side": total - both,
        "total": total,
    }
    return {name: None if np.isnan(value) else value for name, value in parts.items()}, sorted(set(reasons))


def _by_distance(points: list[Row]) -> list[Row]:
    """Means over the QPs, and over the distances 0, 1, 2 to 3, 4 to 7 and so on."""
    distances = np.array(points[0]["pictures"]["distance"])
    octaves = np.array([distance.bit_length() for distance in distances.tolist()])
    figures = {key: np.array([p["pictures"][key] for p in points]) for key in points[0]["pictures"]}
    rows = []
    for octave in np.unique(octaves):
        chosen = octaves == octave
        first, last = distances[chosen].min(), distances[chosen].max()
        before, after = (figures[key][:, chosen].sum(axis=1) for key in ("bits_without", "bits_with"))
        rows.append(
            {"distance": f"{first} to {last}" if last > first else str(first), "pictures": int(chosen.sum())}
            | {gain: float(figures[gain][:, chosen].mean()) for gain in GAINS}
            | {"bits_change": float(100 * np.mean(after / before - 1))}
        )
    return rows
