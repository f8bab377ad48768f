"""What `compare` and `effect` share: options going in; settings, deltas and stills coming out."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from typing import Any

from .. import __version__
from ..encoder.settings import Settings
from ..errors import MinicodecError
from .bd import Curve, Delta, bd_psnr, bd_rate
from .jobs import Cache, Clip, Failure, Outcome, Recipe

QPS = (22, 27, 32, 37)
Qps = str | int | Iterable[int]


def settings_for(qp: Qps, options: dict[str, Any]) -> list[Settings]:
    """The encoder's settings at each QP, the finest first."""
    known = [each.name for each in dataclasses.fields(Settings) if each.name not in ("qp", "bitrate")]
    if unknown := [name for name in options if name not in known]:
        raise MinicodecError(f"A study has no option {unknown[0]}. The encoder's are qp, {', '.join(known)}.")
    if isinstance(qp, str):
        words = re.split(r"[\s,;]+", qp.strip("[]() ,;"))
        if not all(word.isdecimal() for word in words):
            raise MinicodecError(f"--qp is {qp!r}. Give whole numbers from 0 to 51, such as 22,27,32,37.")
        qp = map(int, words)
    qps = list(qp) if isinstance(qp, Iterable) else [qp]
    if not qps or None in qps:
        raise MinicodecError("--qp has no values. Give some, such as 22,27,32,37.")
    return sorted({Settings(qp=each, **options) for each in qps}, key=lambda settings: settings.qp or 0)


def describe(
    settings: list[Settings], clips: list[Clip], chains: Iterable[Recipe], cache: Cache
) -> dict[str, Any]:
    """All that is needed to run a study again."""
    encoder = {name: value for name, value in vars(settings[0]).items() if name not in ("qp", "bitrate")}
    return {
        "minicodec": __version__,
        "codec_digest": cache.codec,
        "qp": [each.qp for each in settings],
        "encoder": encoder,
        "interpolation": "pchip",
        "chains": {chain.label: chain.to_json() for chain in chains},
        "clips": [clip.to_json() for clip in clips],
    }


def cached_delta(kind: str, anchor: Curve, test: Curve, cache: Cache) -> Delta:
    """BD-rate or BD-PSNR. Loading the library for them would take most of a rerun's time."""
    key = f"bd {kind} {anchor} {test}"
    if (found := cache.get(key)) is None:
        found = dataclasses.astuple({"rate": bd_rate, "psnr": bd_psnr}[kind](anchor, test))
        cache.put(key, found)
    return Delta(*found)


def stills_of(rows: Mapping[Any, Outcome], settings: Settings) -> dict[str, Any]:
    """The same part of the same picture for each (loop, post) pair of recipes. `best` has the highest PSNR."""
    found = {row: outcome for row, outcome in rows.items() if not isinstance(outcome, Failure)}
    if not found:
        return {}
    shown = [
        {"loop": loop.label, "post": post.label, "png": outcome["still"]["shown"]}
        for (loop, post), outcome in found.items()
    ]
    psnrs = [each["psnr_y"] for each in found.values()]
    place = next(iter(found.values()))["still"]
    return place | {"qp": settings.qp, "shown": shown, "best": psnrs.index(max(psnrs))}
