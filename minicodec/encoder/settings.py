"""What the user asks of the encoder, and how hard each preset works."""

import math
import numbers
from dataclasses import dataclass

from ..errors import MinicodecError
from ..tools.quantisation import MAX_QP


@dataclass(frozen=True)
class Effort:
    search_range: int  # of the whole-sample search around each macroblock's best guess
    search_passes: int  # times that vectors are refined against their neighbours' latest
    contenders: int  # shapes of each macroblock whose residual is really coded before one is chosen
    level_passes: int  # of rate-distortion quantisation; 0 leaves a plain dead zone
    intra_margin: float  # intra is tried in a P picture where its estimate is under this times the inter cost
    exact_intra_in: str  # the picture types whose Intra 4×4 modes are chosen by counted bits
    diagonals: bool  # whether sub-sample vectors are searched in eight directions, and not four
    sub_partitions: bool


PRESETS = {
    "fast": Effort(3, 1, 1, 0, 0.85, exact_intra_in="", diagonals=False, sub_partitions=False),
    "medium": Effort(5, 3, 2, 2, 1.0, exact_intra_in="I", diagonals=False, sub_partitions=False),
    "slow": Effort(10, 6, 4, 4, 1.2, exact_intra_in="IP", diagonals=True, sub_partitions=True),
}

_RANGES = {"qp": (0, MAX_QP), "qp_intra": (0, MAX_QP), "keyint": (1, 1 << 30), "refs": (1, 16)}


@dataclass(frozen=True)
class Settings:
    """The encoder's options. `encode` and the lab take each as a keyword argument."""

    qp: int | None = None  # 28, unless `bitrate` is given
    qp_intra: int | None = None  # for I pictures
    bitrate: float | None = None  # in kbit/s, side information included
    keyint: int = 250  # the most pictures from one IDR picture to the next
    refs: int = 1
    preset: str = "medium"
    scenecut: bool = False  # start an IDR picture where prediction from the past fails
    subpel: bool = True
    partitions: bool = True
    intra4: bool = True

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            value = getattr(self, name)
            if value is None and name.startswith("qp"):
                continue
            if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
                option = name.replace("_", "-")
                raise MinicodecError(f"--{option} is {value!r}. Give a whole number from {least} to {most}.")
            object.__setattr__(self, name, int(value))
        if self.preset not in PRESETS:
            raise MinicodecError(f"There is no preset {self.preset!r}. Give fast, medium or slow.")
        if self.bitrate is None:
            return
        if not isinstance(self.bitrate, numbers.Real) or not 0 < self.bitrate < math.inf:
            raise MinicodecError(f"--bitrate is {self.bitrate!r}. Give kbit/s above zero, such as 200.")
        if self.qp is not None or self.qp_intra is not None:
            raise MinicodecError("--bitrate chooses every QP itself. Give either it, or --qp and --qp-intra.")

    @property
    def effort(self) -> Effort:
        return PRESETS[self.preset]
